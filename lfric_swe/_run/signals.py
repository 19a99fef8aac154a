"""Turn a scheduler's signals into a request to stop after the current step."""

import signal
from types import FrameType
from typing import Any

_WARNINGS = (signal.SIGTERM, signal.SIGUSR1)


class SignalCatcher:
    """Remembers the last signal that reached this rank."""

    def __init__(self) -> None:
        self.caught = 0

    def listen(self) -> None:
        for number in _WARNINGS:
            signal.signal(number, self._note)
            signal.siginterrupt(number, False)  # MPI and HDF5 need not expect EINTR.
        # During set-up Ctrl-C kills: an exception on one rank would leave it waiting for the rest.
        _handle_keyboard(signal.SIG_DFL)

    def listen_to_keyboard(self) -> None:
        """Take Ctrl-C as a request too, now that there is something to save."""
        _handle_keyboard(self._note)

    def ignore(self) -> None:
        """Keep a late signal from spoiling the exit status while MPI shuts down."""
        for number in _WARNINGS:
            signal.signal(number, signal.SIG_IGN)

    def _note(self, number: int, frame: FrameType | None) -> None:
        self.caught = number
        if number == signal.SIGINT:
            _handle_keyboard(signal.SIG_DFL)  # A second Ctrl-C does not wait.


def _handle_keyboard(handler: Any) -> None:
    if signal.getsignal(signal.SIGINT) is not signal.SIG_IGN:  # as in a background job
        signal.signal(signal.SIGINT, handler)
