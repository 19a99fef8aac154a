"""Times: in words, in file names, and matched with each other."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from lfric_swe._errors import InputError
from lfric_swe._maths.sphere import Reals
from lfric_swe._settings.core import DAY

_SAME_TIME = 1e-3  # seconds
_SAME_SHARE = 2e-7  # of a run's length, which covers times in single precision
_HOUR = 3600


@dataclass(frozen=True)
class TimeScale:
    """A run counts in days, unless it is brief and on a flat surface, where steps may be tiny."""

    last: float  # seconds
    is_flat: bool

    @property
    def is_brief(self) -> bool:
        return self.last < _HOUR

    @property
    def in_seconds(self) -> bool:
        return self.is_flat and self.is_brief

    @property
    def tolerance(self) -> float:
        """Times that differ by no more are the same."""
        return min(_SAME_TIME, _SAME_SHARE * self.last) if self.is_flat else _SAME_TIME

    def stamp(self, seconds: float) -> str:
        """For a file's name: 'day6' or '0.1s'."""
        return self.words(seconds).replace(" ", "")

    def words(self, *times: float) -> str:
        """'day 6', 'days 0, 0.5, 1' or '0, 0.05, 0.1 s'."""
        numbers = [f"{seconds / (1 if self.in_seconds else DAY):g}" for seconds in times]
        shown = ", ".join(numbers if len(numbers) <= 12 else [*numbers[:6], "...", *numbers[-3:]])
        return f"{shown} s" if self.in_seconds else f"day{'s' * (len(numbers) > 1)} {shown}"

    def record_at(self, times: Reals, seconds: float, path: Path) -> int:
        """The record at a time, which may have been typed with only the digits of `words`."""
        record = int(np.abs(times - seconds).argmin())
        if not math.isclose(times[record], seconds, rel_tol=1e-5, abs_tol=self.tolerance):
            raise InputError(
                f"{path} has no record at {self.words(seconds)}; it has {self.words(*times)}."
            )
        return record
