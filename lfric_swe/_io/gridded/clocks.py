"""Read a time coordinate as seconds since an origin, however its file counts time."""

import math
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

import numpy as np

from lfric_swe._io.datasets import StoredVariable
from lfric_swe._maths.sphere import Reals

SAME_TIME = 0.5  # seconds
_SECONDS_IN = {
    r"nanoseconds?": 1e-9,
    r"microseconds?": 1e-6,
    r"milliseconds?": 1e-3,
    r"s|secs?|seconds?": 1.0,
    r"mins?|minutes?": 60.0,
    r"h|hrs?|hours?": 3600.0,
    r"d|days?": 86400.0,
    r"weeks?": 7 * 86400.0,
    r"common_years?": 365 * 86400.0,
}
_MONTHS_IN = {r"(calendar_)?mon(th)?s?": 1, r"(calendar_)?(years?|yrs?)": 12}
# cdo writes a date as one number, such as 19900302.5. These are its parts' place values.
_DIGITS = {"day as %y%m%d.%f": (10000, 100, 1), "month as %y%m.%f": (100, 1), "year as %y.%f": (1,)}
_CALENDARS = {
    **dict.fromkeys(("", "gregorian", "utc", "tai"), "standard"),
    **dict.fromkeys(("360", "360_days", "360day", "thirty_day_months", "d360"), "360_day"),
    **dict.fromkeys(("365", "365_days", "365day", "no_leap"), "noleap"),
    **dict.fromkeys(("366", "366_days", "366day", "allleap"), "all_leap"),
}
_ROUND_SECONDS = (60, 600, 1800, 3600, 10800, 86400)
_EPOCH = "1970-01-01 00:00:00"


@dataclass(frozen=True)
class Calendar:
    """Turns seconds since an origin into cftime's dates, and back. Either may raise ValueError."""

    origin: str
    name: str

    def date_at(self, seconds: float) -> Any:
        import cftime

        units = f"seconds since {self.origin}"
        return cftime.num2date(round(seconds), units, self.name, has_year_zero=self._has_year_zero)

    def seconds_at(self, date: Any) -> float:
        return (date - self.date_at(0)).total_seconds()

    def date(self, *parts: int) -> Any:
        """From the year, and as many as are given of the month, day, hour, minute and second."""
        import cftime

        whole = (*parts, *(1, 1, 1)[len(parts) :])
        return cftime.datetime(*whole, calendar=self.name, has_year_zero=self._has_year_zero)

    def month_start(self, months: int) -> Any:
        """The first day of the month that is so many after January of the year 0."""
        return self.date(months // 12, months % 12 + 1)

    @property
    def _has_year_zero(self) -> bool | None:
        """Climatologies count from a year 0, which the standard calendar otherwise lacks."""
        return True if re.match(r"\s*0+-", self.origin) else None


def is_clock(coordinate: StoredVariable) -> bool:
    """Whether its units say that it holds dates."""
    units = coordinate.text("units").lower()
    return " since " in units or units in _DIGITS


def calendar_of(clock: StoredVariable) -> Calendar:
    name = (clock.text("calendar") or clock.text("calendar_type")).lower()
    if clock.text("units").lower() in _DIGITS:
        return Calendar(_EPOCH, _CALENDARS.get(name, name))
    origin = re.split(" since ", clock.text("units"), flags=re.IGNORECASE)[1:]
    return Calendar("".join(origin).strip(), _CALENDARS.get(name, name))


def in_seconds(coordinate: StoredVariable) -> Reals | None:
    """A time coordinate's values, counted from the origin of its calendar; None if unknown."""
    if (factor := _unit(coordinate, _SECONDS_IN)) is not None:
        seconds, precision = coordinate.read() * factor, precision_of(coordinate)
        return seconds if precision <= SAME_TIME else _roundest(seconds, precision)
    units, calendar = coordinate.text("units").lower(), calendar_of(coordinate)
    if units in _DIGITS and coordinate.dtype != np.float32:  # which cannot hold so many digits
        return _each(coordinate, lambda x: _from_digits(x, _DIGITS[units], calendar))
    if " since " in units and (months := _unit(coordinate, _MONTHS_IN)) is not None:
        return _each(coordinate, lambda x: _from_months(x * months, calendar))
    return None


def precision_of(coordinate: StoredVariable) -> float:
    """The seconds by which its values may be out, which in single precision can be minutes."""
    factor = _unit(coordinate, _SECONDS_IN)
    if factor is None or (coordinate.dtype.kind, coordinate.dtype.itemsize) != ("f", 4):
        return SAME_TIME
    largest = np.float32(np.nanmax(np.abs(coordinate.read()), initial=0))
    return max(SAME_TIME, factor * float(np.spacing(largest)) / 2)


def _unit(coordinate: StoredVariable, sizes: dict[str, Any]) -> Any:
    unit = coordinate.text("units").lower().partition(" ")[0]
    if " as " in coordinate.text("units"):
        return None
    return next((size for pattern, size in sizes.items() if re.fullmatch(pattern, unit)), None)


def _roundest(seconds: Reals, precision: float) -> Reals:
    """The roundest times that would have been stored as these, such as 08:00 for 07:58:08."""
    found = seconds
    for step in _ROUND_SECONDS:
        rounded = np.round(seconds / step) * step
        found = np.where(np.abs(rounded - seconds) <= precision, rounded, found)
    return found


def _each(coordinate: StoredVariable, seconds_at: Callable[[float], float]) -> Reals | None:
    values = coordinate.read()
    with suppress(ValueError, OverflowError):
        found = [seconds_at(x) if math.isfinite(x) else math.nan for x in values.ravel().tolist()]
        return np.round(found).reshape(values.shape)
    return None


def _from_digits(number: float, place_values: tuple[int, ...], calendar: Calendar) -> float:
    rest, parts = math.floor(number), []
    for place_value in place_values:
        part, rest = divmod(rest, place_value)
        parts.append(part)
    start = calendar.date(*parts)
    if len(parts) == 3:
        end = start + timedelta(days=1)
    else:
        end = calendar.month_start(12 * start.year + start.month + (0 if len(parts) == 2 else 11))
    return calendar.seconds_at(start) + number % 1 * (end - start).total_seconds()


def _from_months(months: float, calendar: Calendar) -> float:
    """Whole months of the calendar, as cdo and GrADS mean them, and then a part of the next."""
    origin = calendar.date_at(0)
    into_month = origin - calendar.date(origin.year, origin.month)
    start = calendar.month_start(12 * origin.year + origin.month - 1 + math.floor(months))
    days_too_many = max(0, origin.day - start.daysinmonth)  # A month after 31 March is 30 April.
    whole = calendar.seconds_at(start + into_month - timedelta(days=days_too_many))
    return whole + months % 1 * 86400 * start.daysinmonth
