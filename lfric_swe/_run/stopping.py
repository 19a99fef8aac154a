"""Agree, once a step, on whether to go on."""

import math
import signal
import time
from array import array

from mpi4py import MPI

from lfric_swe._errors import RunError
from lfric_swe._run.signals import SignalCatcher

# Votes, of which the highest wins. Signals vote with their own, lower, numbers.
_GO_ON, _OUT_OF_TIME, _FAILED = 0, 100, 101


class StopVote:
    """Signals reach ranks at different times and clocks differ, yet all must stop at one step."""

    def __init__(
        self, comm: MPI.Comm, signals: SignalCatcher, launched: float, wall_time_limit: float
    ) -> None:
        self._comm = comm
        self._signals = signals
        self._deadline = launched + wall_time_limit if wall_time_limit else math.inf
        self._vote = array("i", [_GO_ON])
        self._buffer = [self._vote, MPI.INT]

    def reason_to_stop(self, failure: RunError | None) -> str | None:
        """Why the job must stop, if it must. Raises rank 0's `failure` on all. Collective."""
        late = time.monotonic() >= self._deadline
        self._vote[0] = _FAILED if failure else _OUT_OF_TIME if late else self._signals.caught
        self._comm.Allreduce(MPI.IN_PLACE, self._buffer, MPI.MAX)
        (result,) = self._vote
        if result == _GO_ON:
            return None
        if result == _FAILED:
            raise self._comm.bcast(failure)
        return "the wall-time limit" if result == _OUT_OF_TIME else signal.Signals(result).name
