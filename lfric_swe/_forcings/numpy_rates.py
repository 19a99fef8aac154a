"""Users' NumPy functions as rates of change: what `Model.add_tendency` takes."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from lfric_swe._equations.variables import WIND, WIND_COMPONENTS
from lfric_swe._errors import InputError
from lfric_swe._infrastructure.mesh.base import Reals
from lfric_swe._infrastructure.parallel.collective import agree_on_errors
from lfric_swe._schemes.scheme import Scheme
from lfric_swe.algorithms.state import State
from lfric_swe.psy import invoke, setval_X
from lfric_swe.psy._invoke import unchained

TendencyFunction = Callable[[Mapping[str, Reals], float], Mapping[str, Any]]


class NumpyRates:
    """The `Sources` that are the sum of some functions of the cells' values.

    `clock` turns the scheme's seconds, which count from its initial state, into the model's time.
    """

    def __init__(
        self, scheme: Scheme, coordinates: Mapping[str, Reals], clock: Callable[[float], float]
    ) -> None:
        self.functions: list[TendencyFunction] = []
        self._scheme, self._clock, self._rates = scheme, clock, scheme.state.like()
        # On a plane, `longitude` and `latitude` are x and y, as they are in an InitialState.
        first, second, *_ = coordinates.values()
        self._coordinates = {"longitude": first, "latitude": second, **coordinates}
        self._scalars = [name for name in scheme.state.dynamics() if name != WIND.name]

    def __call__(self, state: State, seconds: float) -> State:
        elements, rates = self._scheme.elements, self._rates
        with unchained(elements.domain):
            values = self._cell_values(state)
            totals = {name: np.zeros_like(x) for name, x in values.items()}
            with agree_on_errors(elements.domain.comm):
                for function in self.functions:
                    # Each gets copies, so that working in place changes nothing.
                    fields = {name: x.copy() for name, x in (values | self._coordinates).items()}
                    _add(totals, function(fields, self._clock(seconds)), function)
        invoke(
            setval_X(rates.u, elements.wind_of(*(totals[x.name] for x in WIND_COMPONENTS))),
            *(setval_X(rates.fields()[x], elements.scalar_of(totals[x])) for x in self._scalars),
        )
        if rates.tracers:
            each = [elements.scalar_of(totals[name]).owned for name in state.tracer_names]
            rates.tracers.assign(np.stack(each, axis=1))
        return rates

    def _cell_values(self, state: State) -> dict[str, Reals]:
        elements, fields = self._scheme.elements, state.fields()
        winds = zip(WIND_COMPONENTS, self._scheme.wind_components(state.u), strict=True)
        return {
            **{name: elements.cell_values(fields[name]) for name in self._scalars},
            **{variable.name: values for variable, values in winds},
            **{name: elements.tracer_values(state, k) for k, name in enumerate(state.tracer_names)},
        }


def _add(totals: dict[str, Reals], rates: object, function: TendencyFunction) -> None:
    source = f"the tendency {getattr(function, '__name__', type(function).__name__)}"
    if not isinstance(rates, Mapping):
        raise InputError(
            f"{source} must return rates by name, as in {{'geopot': rate}}, and not "
            f"{type(rates).__name__}."
        )
    for name, rate in rates.items():
        if name not in totals:
            raise InputError(
                f"{source} gives a rate for {name!r}. Choose from {', '.join(totals)}."
            )
        try:
            totals[name] += np.ma.filled(rate, np.nan)
        except (TypeError, ValueError):
            raise InputError(
                f"{source} must give for {name} a real number, or an array shaped like those in "
                f"its `fields`, {totals[name].shape}."
            ) from None
