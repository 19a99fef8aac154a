"""A case's own sources of wind and depth, which are functions of place and time."""

from collections.abc import Callable

from lfric_swe._cases.problem import Scalar, Wind
from lfric_swe._schemes.elements import Elements
from lfric_swe.algorithms.state import State
from lfric_swe.psy import a_times_X, invoke, setval_X


class CaseSources:
    """The `Sources` of a `Problem`. Any layers share that of the depth equally."""

    def __init__(
        self, elements: Elements, like: State, at: Callable[[float], tuple[Wind, Scalar]]
    ) -> None:
        self._elements, self._rates, self._at = elements, like.like(), at
        self._seconds: float | None = None

    def __call__(self, state: State, seconds: float) -> State:
        if seconds != self._seconds:  # One step's end is the next one's start.
            (wind, depth), rates, self._seconds = self._at(seconds), self._rates, seconds
            invoke(
                setval_X(rates.u, self._elements.project_wind(wind)),
                a_times_X(rates.geopot, 1 / rates.geopot.layers, self._elements.project(depth)),
            )
        return self._rates
