"""What a job prints. Only rank 0 speaks, and a log that cannot be written does not end a run."""

import os
import shutil
import sys
import time
from collections.abc import Mapping
from datetime import timedelta
from typing import Any

from lfric_swe._run.launcher import output_is_watched

_DAY = 86400
_LINES_IN_A_JOB = 20
_LONGEST_SILENCE_SECONDS = 60.0


class Log:
    """Standard output, flushed at every write so that a batch log is always up to date."""

    def __init__(self, speaks: bool) -> None:
        self.speaks = speaks

    def say(self, *lines: str) -> None:
        self.write("".join(f"{line}\n" for line in lines))

    def note(self, *notes: str) -> None:
        self.say(*(f"Note: {note}" for note in notes))

    def write(self, text: str) -> None:
        if not self.speaks:
            return
        encoding = sys.stdout.encoding
        try:
            sys.stdout.write(text.encode(encoding, "backslashreplace").decode(encoding))
            sys.stdout.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())

    def flush(self) -> None:
        """Lets tqdm treat the log as a file."""


class Meter:
    """Shows the progress of the time loop: a bar on a terminal, plain lines anywhere else."""

    def __init__(self, log: Log, step: int, last_step: int, dt: float) -> None:
        self._log = log
        self._first_step, self._last_step, self._dt = step, last_step, dt
        self._stride = max((last_step - step) // _LINES_IN_A_JOB, 1)
        self._began = self._last_line = time.monotonic()
        self._bar = self._make_bar() if log.speaks and output_is_watched() else None

    def show(self, step: int, diagnostics: Mapping[str, float]) -> None:
        if self._bar is not None:
            if self._bar.update() or step == self._last_step:  # True when it is redrawn
                self._bar.set_postfix_str(self._describe(step, diagnostics))
        elif self._log.speaks:
            now, done = time.monotonic(), step - self._first_step
            due = done == 1 or done % self._stride == 0 or step == self._last_step
            if due or now - self._last_line > _LONGEST_SILENCE_SECONDS:
                left = (now - self._began) / done * (self._last_step - step)
                self._log.say(
                    f"step {step:>{len(str(self._last_step))}}/{self._last_step}, "
                    f"{self._describe(step, diagnostics)}, "
                    f"{diagnostics['solver_iterations']} solver iterations, "
                    f"{timedelta(seconds=round(left))} left"
                )
                self._last_line = now

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()

    def _describe(self, step: int, diagnostics: Mapping[str, float]) -> str:
        return f"day {step * self._dt / _DAY:.2f}, Courant {diagnostics['courant']:.2f}"

    def _make_bar(self) -> Any:
        from tqdm import tqdm

        tqdm.monitor_interval = 0  # no extra thread
        return tqdm(
            initial=self._first_step,
            total=self._last_step,
            unit="step",
            file=self._log,
            ascii="utf" not in sys.stdout.encoding.lower(),
            # A launcher's pseudo-terminal has no size.
            ncols=(shutil.get_terminal_size().columns or 80) - 1,
            nrows=24,
            miniters=1,
            bar_format="{percentage:3.0f}%|{bar}| {n}/{total} [{elapsed}<{remaining}{postfix}]",
        )
