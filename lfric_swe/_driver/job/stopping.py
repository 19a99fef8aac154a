"""Agree, once a step, on whether to go on."""

import math
import signal
import time
from collections.abc import Iterable

from lfric_swe._driver.callbacks import Callback
from lfric_swe._driver.job.accounts import Job

# Votes, of which the highest wins. Signals vote with their own, lower, numbers.
_GO_ON, _OUT_OF_TIME, _FAILED = 0, 100, 101


class StopVote(Callback):
    """Signals reach ranks at different times and clocks differ, yet all must stop at one step.

    Ballots ride with the maxima that end every step, so the vote costs no global sum of its own.
    Records and checkpoints vouch for the rows before them, so at multiples of their `periods`
    there is a recount. Otherwise a failed write is raised on all ranks after the next step.
    """

    def __init__(self, job: Job, periods: Iterable[int]) -> None:
        self._job, self._reductions = job, job.simulation.domain.reductions
        self._periods = list(periods)
        self._signals, limit = job.launch.signals, job.config.io.wall_time_limit
        self._deadline = job.launch.began + limit if limit else math.inf

    def start(self) -> None:
        self._reductions.ballot = self._ballot
        self._signals.listen_to_keyboard()

    def after_step(self, step: int) -> bool:
        job, reductions = self._job, self._reductions
        is_due = job.simulation.timeline.is_due
        recount = step == job.last_step or any(is_due(step, period) for period in self._periods)
        if recount or reductions.verdict != _GO_ON:
            reductions.maxima()
        result = int(reductions.verdict)
        if result == _FAILED:
            raise job.comm.bcast(job.failure)
        if result == _GO_ON or step == job.last_step:
            return False
        late = result == _OUT_OF_TIME
        job.stopped_by = "the wall-time limit" if late else signal.Signals(result).name
        return True

    def close(self) -> None:
        self._reductions.ballot, self._reductions.verdict = float, _GO_ON

    def _ballot(self) -> int:
        late = time.monotonic() >= self._deadline
        return _FAILED if self._job.failure else _OUT_OF_TIME if late else self._signals.caught
