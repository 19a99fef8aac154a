"""The dates of a variable's records, in its own calendar."""

import re
import warnings
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from lfric_swe._io.datasets import StoredVariable
from lfric_swe._io.gridded.axes import coordinates_of
from lfric_swe._io.gridded.clocks import (
    SAME_TIME,
    Calendar,
    calendar_of,
    in_seconds,
    is_clock,
    precision_of,
)
from lfric_swe._maths.sphere import Reals

_LEAD_NAMES = ("forecast_period", "prediction_timedelta", "lead_time", "leadtime", "step")


@dataclass(frozen=True)
class Dates:
    """Times along some of a variable's dimensions, or along none. A date is ISO text."""

    dimensions: tuple[str, ...]
    seconds: Reals  # since the calendar's origin
    calendar: Calendar
    precision: float = SAME_TIME  # seconds

    def date(self, seconds: float) -> str:
        """The date so long after the origin; empty if the origin is not a date."""
        with suppress(ValueError, OverflowError, TypeError), warnings.catch_warnings():
            warnings.simplefilter("ignore")  # that CF does not allow a year 0
            return self.calendar.date_at(seconds).isoformat(sep=" ")
        return ""

    def span(self, date: str) -> tuple[float, float]:
        """When a month, day, hour, minute or second begins and ends, in seconds."""
        given = [int(number) for number in re.findall(r"\d+", date)]
        with suppress(ValueError, KeyError, TypeError), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            start = self.calendar.date(*given)
            length = {2: 86400 * start.daysinmonth, 3: 86400, 4: 3600, 5: 60, 6: 1}[len(given)]
            seconds = self.calendar.seconds_at(start)
            return seconds, seconds + length
        return np.nan, np.nan  # This calendar lacks the day.

    def records_on(self, date: str, seconds: Reals) -> dict[int, bool]:
        """Which of `seconds` are within a date such as '1990-03-02', and if each is its start."""
        start, stop = self.span(date)
        distances = np.abs(seconds - start)
        nearest = np.nanmin(distances, initial=self.precision)
        at_start = distances <= max(SAME_TIME, nearest)
        within = at_start | ((start <= seconds) & (seconds < stop - SAME_TIME))
        return {int(k): bool(at_start[k]) for k in np.flatnonzero(within)}

    def same_as(self, other: "Dates | None") -> bool:
        if other is None or self.calendar != other.calendar:
            return False
        return np.array_equal(self.seconds, other.seconds, equal_nan=True)


def dates_of(variable: StoredVariable) -> Dates | None:
    """When its values are valid, which in a forecast is not when it was started."""
    coordinates, clock = coordinates_of(variable), clock_of(variable)
    if clock is None or (seconds := in_seconds(clock)) is None:
        return None
    dimensions = clock.dimensions
    leads = (x for x in coordinates if {x.name, x.text("standard_name")} & {*_LEAD_NAMES})
    lead = next((x for x in leads if not {*x.dimensions} & {*dimensions}), None)
    has_other_start = not _is_start(clock) and any(map(_is_start, filter(is_clock, coordinates)))
    is_valid_time = clock.name == "valid_time" or has_other_start
    if lead and not is_valid_time and (ahead := in_seconds(lead)) is not None:
        dimensions, seconds = dimensions + lead.dimensions, np.add.outer(seconds, ahead)
    return Dates(dimensions, seconds, calendar_of(clock), precision_of(clock))


def clock_of(variable: StoredVariable) -> StoredVariable | None:
    """The coordinate that dates it, whether or not its units and calendar are known."""
    dated = filter(is_clock, coordinates_of(variable))
    return min(dated, key=lambda each: (_is_start(each), -np.prod(each.shape)), default=None)


def _is_start(clock: StoredVariable) -> bool:
    return "forecast_reference_time" in (clock.name, clock.text("standard_name"))
