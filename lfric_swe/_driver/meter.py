"""The progress of a time loop."""

import shutil
import sys
import time
from datetime import timedelta
from typing import Any

from lfric_swe._analysis.times import TimeScale
from lfric_swe._driver.callbacks import Callback
from lfric_swe._driver.launch import Launch
from lfric_swe._driver.launcher import output_is_watched
from lfric_swe._driver.simulation import Simulation
from lfric_swe._settings.core import DAY

_LINES_IN_A_JOB = 20
_LONGEST_SILENCE_SECONDS = 60.0
_PATIENCE_SECONDS = 2.0


class Meter(Callback):
    """A bar on a terminal or in a notebook, and plain lines anywhere else.

    If `discreet` there are no lines, and no bar until the loop has proved to be long.
    """

    def __init__(
        self, simulation: Simulation, log: Launch, last_step: int, discreet: bool = False
    ) -> None:
        self._simulation, self._log, self._last_step = simulation, log, last_step
        self._discreet = discreet
        self._bar: Any = None

    def start(self) -> None:
        simulation = self._simulation
        self._first_step = simulation.step_number
        end = simulation.timeline.time_at(self._last_step)
        self._in_seconds = TimeScale(end, bool(simulation.mesh.flat_lengths)).in_seconds
        self._stride = max((self._last_step - self._first_step) // _LINES_IN_A_JOB, 1)
        self._began = self._last_line = time.monotonic()
        if self._log.speaks and output_is_watched():
            self._bar = self._make_bar()

    def after_step(self, step: int) -> None:
        if self._bar is not None:
            self._bar.set_postfix_str(self._describe(), refresh=False)
            self._bar.update()
        elif self._log.speaks and not self._discreet:
            now, done = time.monotonic(), step - self._first_step
            due = done == 1 or done % self._stride == 0 or step == self._last_step
            if due or now - self._last_line > _LONGEST_SILENCE_SECONDS:
                left = (now - self._began) / done * (self._last_step - step)
                self._log.say(
                    f"step {step:>{len(str(self._last_step))}}/{self._last_step}, "
                    f"{self._describe()}, "
                    f"{self._simulation.scheme.solver_iterations} solver iterations, "
                    f"{timedelta(seconds=round(left))} left"
                )
                self._last_line = now

    def finish(self) -> None:
        self.close()

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()

    def _describe(self) -> str:
        seconds, courant = self._simulation.time, self._simulation.diagnostics["courant"]
        when = f"time {seconds:g} s" if self._in_seconds else f"day {seconds / DAY:.2f}"
        return f"{when}, Courant {courant:.2f}"

    def _make_bar(self) -> Any:
        from tqdm import tqdm

        tqdm.monitor_interval = 0  # no extra thread
        return tqdm(
            initial=self._first_step,
            total=self._last_step,
            unit="step",
            file=self._log,
            ascii="utf" not in (sys.stdout.encoding or "").lower(),
            # A launcher's pseudo-terminal has no size.
            ncols=(shutil.get_terminal_size().columns or 80) - 1,
            nrows=24,
            miniters=1,
            delay=_PATIENCE_SECONDS * self._discreet,
            bar_format="{percentage:3.0f}%|{bar}| {n}/{total} [{elapsed}<{remaining}{postfix}]",
        )
