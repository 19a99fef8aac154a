"""What a forcing is, as a part of a model."""

from __future__ import annotations

from typing import TYPE_CHECKING, ClassVar, NamedTuple

from lfric_swe._cases.case import Case
from lfric_swe._cases.declarations import Declaring
from lfric_swe._errors import InputError
from lfric_swe._settings.parts import PartWithMemory

if TYPE_CHECKING:
    from lfric_swe._schemes.model_geometry import ModelGeometry
    from lfric_swe.algorithms.state import State


class Clock(NamedTuple):
    """The step that is being taken."""

    step: int  # its number
    time: float  # seconds since time zero, at its end
    dt: float


class Forcing(PartWithMemory, Declaring):
    """An algorithm with its parameters, which `forcings` names. Override `apply`."""

    kind = "forcing"
    # Whether its tracers must not go negative, so that transport.tracer_limiter is on by default.
    wants_limiter: ClassVar[bool] = False
    _is_random: ClassVar[bool] = False  # if so it reads initial_data.seed

    @classmethod
    def _comes_with(cls, case: Case) -> bool:
        """Whether it is applied by default."""
        return False

    def start(self, geometry: ModelGeometry) -> None:
        """Make fixed fields, work fields and any `memory`."""

    def apply(self, state: State, clock: Clock) -> None:
        """Change `state` in place, by one step's forcing."""
        raise InputError(f"the forcing {self.name} needs a method apply(self, state, clock).")
