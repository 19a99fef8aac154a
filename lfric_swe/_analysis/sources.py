"""What runs and reference files have in common: named fields at a list of times."""

import difflib
import math
from collections.abc import Collection
from pathlib import Path

import numpy as np

from lfric_swe._analysis.cells import Reals
from lfric_swe._errors import InputError
from lfric_swe._settings.core import DAY

SAME_TIME = 1e-3  # seconds


def choose_field(name: str, available: Collection[str], path: Path) -> str:
    """The file's own spelling of a field's name."""
    spellings = {known.lower(): known for known in available}
    if name in available or name.lower() in spellings:
        return name if name in available else spellings[name.lower()]
    close = difflib.get_close_matches(name.lower(), spellings, n=1)
    hint = f" Did you mean '{spellings[close[0]]}'?" if close else ""
    raise InputError(f"{path} has no field '{name}'.{hint} It has: {', '.join(available)}.")


def record_at(times: Reals, seconds: float, path: Path) -> int:
    """The record at a time, which may have been typed with only the digits that messages show."""
    record = int(np.abs(times - seconds).argmin())
    if not math.isclose(times[record], seconds, rel_tol=1e-5, abs_tol=SAME_TIME):
        raise InputError(f"{path} has no record at day {seconds / DAY:g}; it has {days(times)}.")
    return record


def days(times: Reals) -> str:
    """Times as words: 'days 0, 0.5, 1'."""
    words = [f"{seconds / DAY:g}" for seconds in times]
    shown = words if len(words) <= 12 else [*words[:6], "...", *words[-3:]]
    return f"day{'s' * (len(words) > 1)} {', '.join(shown)}"
