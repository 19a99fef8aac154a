"""The only time loop. Everything that happens round its steps is a callback."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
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


def time_loop(step: Callable[[], int], count: int, callbacks: Sequence[Callback]) -> None:
    """Call `step`, which returns the number of the step that it took, up to `count` times."""
    if not callbacks:  # as for most calls of Model.step, which may take one small step each
        for _ in range(count):
            step()
        return
    with ExitStack() as stack:
        for callback in callbacks:
            stack.callback(callback.close)
            callback.start()
        for _ in range(count):
            try:
                number = step()
            except NumericalError as error:
                for callback in callbacks:
                    callback.fail(error)
                raise
            if any([callback.after_step(number) for callback in callbacks]):
                break
        for callback in callbacks:
            callback.finish()
