"""Agree, once a step, on whether to go on."""

import math
import signal
import time

from lfric_swe._errors import RunError
from lfric_swe._infrastructure.fem.domain import Domain
from lfric_swe._run.signals import SignalCatcher

# Votes, of which the highest wins. Signals vote with their own, lower, numbers.
_GO_ON, _OUT_OF_TIME, _FAILED = 0, 100, 101


class StopVote:
    """Signals reach ranks at different times and clocks differ, yet all must stop at one step.

    Ballots ride with the maxima that end every step, so the vote costs no global sum of its own.
    """

    def __init__(
        self, domain: Domain, signals: SignalCatcher, launched: float, wall_time_limit: float
    ) -> None:
        self._comm, self._reductions = domain.comm, domain.reductions
        self._signals = signals
        self._deadline = launched + wall_time_limit if wall_time_limit else math.inf
        self._failure: RunError | None = None
        self._reductions.ballot = self._ballot

    def reason_to_stop(self, failure: RunError | None, *, recount: bool) -> str | None:
        """Why the job must stop, if it must. Collective.

        Rank 0's `failure` is raised on all: at once with `recount`, or else after the next step.
        """
        self._failure = self._failure or failure
        if recount or self._reductions.verdict != _GO_ON:
            self._reductions.maxima()
        result = int(self._reductions.verdict)
        if result == _GO_ON:
            return None
        if result == _FAILED:
            raise self._comm.bcast(self._failure)
        return "the wall-time limit" if result == _OUT_OF_TIME else signal.Signals(result).name

    def _ballot(self) -> int:
        late = time.monotonic() >= self._deadline
        return _FAILED if self._failure else _OUT_OF_TIME if late else self._signals.caught
