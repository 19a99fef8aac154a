"""A program that suspends Open MPI's launcher between its SIGTERM and its SIGKILL.

    hold_launcher.py LAUNCHER_PID RANK_PID...

Each byte of standard input is a signal that a rank has received. A zero byte, or the end of the
input, means that the rank has no more to save. Only the standard library is imported.
"""

import os
import select
import signal
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

DONE = 0
_LONGEST_HOLD_SECONDS = 120  # so that Ctrl-C still ends a job that hangs
# A shell reports a suspended job, so a quick checkpoint is left alone. Open MPI 4 allows a second,
# but version 5, whose launcher is prterun, too little to wait at all.
_PATIENCE_SECONDS = 0.5


def _next_event() -> int:
    return int.from_bytes(os.read(0, 1), "big")


def _launcher_begins_to_kill() -> bool:
    """Wait for the launcher's SIGCONT and SIGTERM. SIGTERM alone is not followed by SIGKILL."""
    previous = None
    while (event := _next_event()) != DONE:
        if {previous, event} == {signal.SIGCONT, signal.SIGTERM}:
            return True
        previous = event
    return False


def _is_over_within(seconds: float, ranks: Sequence[int]) -> bool:
    """Whether the run is saved, or has lost a rank, for which the others would wait in vain."""
    deadline = time.monotonic() + seconds
    while all(map(_is_alive, ranks)):
        left = deadline - time.monotonic()
        if left <= 0:
            return False
        if select.select([0], [], [], min(left, 0.1))[0] and _next_event() == DONE:
            break
    return True


def _is_alive(process: int) -> bool:
    try:
        state = Path(f"/proc/{process}/stat").read_bytes().rpartition(b")")[2].split()[0]
    except OSError:
        return False
    return state != b"Z"  # dead, but not yet noticed by the launcher


def _tell_terminal(text: str) -> None:
    """The ranks' own output passes through the launcher, so cannot be seen."""
    with suppress(OSError), open("/dev/tty", "w") as terminal:
        terminal.write(f"\nlfric-swe: {text}\n")


def _hold(launcher: int, *ranks: int) -> None:
    # Out of reach of the signals that the launcher and a scheduler send to the rank.
    os.setpgid(0, 0)
    for number in (signal.SIGTERM, signal.SIGUSR1, signal.SIGTTOU):
        signal.signal(number, signal.SIG_IGN)
    hasty = Path(f"/proc/{launcher}/comm").read_text().startswith("prte")
    patience = 0 if hasty else _PATIENCE_SECONDS
    if not _launcher_begins_to_kill() or _is_over_within(patience, ranks):
        return
    os.kill(launcher, signal.SIGSTOP)
    try:
        _tell_terminal("mpiexec is suspended until the checkpoint is written, and will then end.")
        if not _is_over_within(_LONGEST_HOLD_SECONDS, ranks):
            _tell_terminal(f"gave up waiting for a checkpoint after {_LONGEST_HOLD_SECONDS} s.")
    finally:
        os.kill(launcher, signal.SIGCONT)


if __name__ == "__main__":
    _hold(*map(int, sys.argv[1:]))
