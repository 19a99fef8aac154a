"""Everything that happens round the steps of a run is a callback."""

from collections.abc import Callable
from dataclasses import dataclass

from lfric_swe._errors import NumericalError


class Callback:
    """The time loop calls these on every rank, in the order in which callbacks are listed."""

    def start(self) -> None:
        """Before the first step."""

    def after_step(self, step: int) -> bool | None:
        """Return True to make this step the last."""
        return None

    def finish(self) -> None:
        """After the last step."""

    def fail(self, error: NumericalError) -> None:
        """In place of `finish`, if the solution has blown up."""

    def close(self) -> None:
        """However the loop has ended, so perhaps on this rank alone."""


@dataclass
class Periodic(Callback):
    """Calls a function after each step whose number is a multiple of `every`."""

    function: Callable[[], object]
    every: int

    def after_step(self, step: int) -> None:
        if step % self.every == 0:
            self.function()
