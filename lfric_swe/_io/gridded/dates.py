"""The dates of a variable's records, in its own calendar."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from lfric_swe._io.datasets import StoredVariable
from lfric_swe._io.gridded.axes import coordinates_of
from lfric_swe._maths.sphere import Reals

_SECONDS_IN = {
    r"nanoseconds?": 1e-9,
    r"microseconds?": 1e-6,
    r"milliseconds?": 1e-3,
    r"s|secs?|seconds?": 1.0,
    r"mins?|minutes?": 60.0,
    r"h|hrs?|hours?": 3600.0,
    r"d|days?": 86400.0,
}
_LEAD_NAMES = ("forecast_period", "prediction_timedelta", "lead_time", "leadtime", "step")
_EARLIEST = (1, 1, 1, 0, 0, 0)
_SAME_TIME = 0.5  # seconds


@dataclass(frozen=True)
class Dates:
    """Times along some of a variable's dimensions, or along none. A date is ISO text."""

    dimensions: tuple[str, ...]
    seconds: Reals  # since the origin
    origin: str
    calendar: str

    def date(self, seconds: float) -> str:
        """The date so long after the origin; empty if the origin is not a date."""
        import cftime

        with suppress(ValueError, OverflowError):
            found = cftime.num2date(round(seconds), self._units, self.calendar)
            return found.isoformat(sep=" ")
        return ""

    def span(self, date: str) -> tuple[float, float]:
        """When a month, day, hour, minute or second begins and ends, in seconds."""
        import cftime

        given = [int(number) for number in re.findall(r"\d+", date)]
        try:
            start = cftime.datetime(*given, *_EARLIEST[len(given) :], calendar=self.calendar)
            length = {2: 86400 * start.daysinmonth, 3: 86400, 4: 3600, 5: 60, 6: 1}[len(given)]
            ends = cftime.date2num(
                [start, start + timedelta(seconds=length)], self._units, self.calendar
            )
        except (ValueError, KeyError):  # a day that this calendar lacks
            return np.nan, np.nan
        return float(ends[0]), float(ends[1])

    def records_on(self, date: str, seconds: Reals) -> dict[int, bool]:
        """Which of `seconds` are within a date such as '1990-03-02', and if each is its start."""
        start, stop = np.subtract(self.span(date), _SAME_TIME)
        within = np.flatnonzero((start <= seconds) & (seconds < stop))
        return {int(k): bool(seconds[k] <= start + 2 * _SAME_TIME) for k in within}

    def same_as(self, other: "Dates | None") -> bool:
        if other is None or self.origin != other.origin:
            return False
        return np.array_equal(self.seconds, other.seconds, equal_nan=True)

    @property
    def _units(self) -> str:
        return f"seconds since {self.origin}"


def dates_of(variable: StoredVariable) -> Dates | None:
    """When its values are valid, which in a forecast is not when it was started."""
    coordinates = coordinates_of(variable)
    dated = [each for each in coordinates if " since " in each.text("units")]
    clock = min(dated, key=lambda each: (_is_start(each), -np.prod(each.shape)), default=None)
    if clock is None or (seconds := in_seconds(clock)) is None:
        return None
    dimensions = clock.dimensions
    leads = (x for x in coordinates if {x.name, x.text("standard_name")} & {*_LEAD_NAMES})
    lead = next((x for x in leads if not {*x.dimensions} & {*dimensions}), None)
    has_other_start = not _is_start(clock) and any(map(_is_start, dated))
    is_valid_time = clock.name == "valid_time" or has_other_start
    if lead and not is_valid_time and (ahead := in_seconds(lead)) is not None:
        dimensions, seconds = dimensions + lead.dimensions, np.add.outer(seconds, ahead)
    origin = clock.text("units").partition(" since ")[2]
    return Dates(dimensions, seconds, origin, clock.text("calendar").lower() or "standard")


def _is_start(clock: StoredVariable) -> bool:
    return "forecast_reference_time" in (clock.name, clock.text("standard_name"))


def in_seconds(coordinate: StoredVariable) -> Reals | None:
    """A time coordinate's values; None if it is in months or years, which have no one length."""
    unit = coordinate.text("units").lower().partition(" ")[0]
    factors = [x for pattern, x in _SECONDS_IN.items() if re.fullmatch(pattern, unit)]
    return coordinate.read() * factors[0] if factors else None
