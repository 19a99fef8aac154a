"""The forcings of a run, with their memory."""

from collections.abc import Callable, Sequence

from lfric_swe._forcings.forcing import Clock, Forcing
from lfric_swe._schemes.scheme import Scheme
from lfric_swe.algorithms.state import State
from lfric_swe.psy import Field
from lfric_swe.psy._invoke import unchained


class Forcings:
    """The parts that the settings name, and then any functions that a script adds."""

    def __init__(self, parts: Sequence[Forcing], scheme: Scheme) -> None:
        self._parts, self._scheme = parts, scheme
        self.applied: list[Callable[[State, Clock], object]] = [part.apply for part in parts]
        for part in parts:
            part.start(scheme.geometry)
        self._at_start = {name: field.owned.copy() for name, field in self.memory.items()}

    @property
    def memory(self) -> dict[str, Field]:
        return {f"{part.name}.{name}": x for part in self._parts for name, x in part.memory.items()}

    def reset(self) -> None:
        """Put their memory back as `start` left it."""
        for name, field in self.memory.items():
            field.assign(self._at_start.get(name, 0.0))

    def apply(self, clock: Clock) -> None:
        with unchained(self._scheme.domain):
            for forcing in self.applied:
                forcing(self._scheme.state, clock)
