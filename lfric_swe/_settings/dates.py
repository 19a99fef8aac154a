"""Dates as people write them, in the one form that the model keeps."""

import re
from datetime import datetime

_DATE = re.compile(
    r"(\d{1,4})[-/](\d\d?)(?:[-/](\d\d?)(?:[ T_]+(\d\d?)(?::(\d\d?)(?::(\d\d?)(?:\.0+)?)?)?)?)?"
    r" ?(?:Z|UTC|\+00:?00)?"
    r"|(\d{4})(\d\d)(\d\d)T?(\d\d)?(\d\d)?",
    re.ASCII,
)
_LEAST, _MOST = (0, 1, 1, 0, 0, 0), (9999, 12, 31, 23, 59, 59)


def partial_date(text: str) -> str:
    """As much of YYYY-MM-DD HH:MM:SS as is given, in any calendar. Raises ValueError."""
    if not text:
        return ""
    found = _DATE.fullmatch(text.upper())
    numbers = [int(part) for part in found.groups() if part] if found else []
    if not numbers or not all(a <= n <= b for a, n, b in zip(_LEAST, numbers, _MOST, strict=False)):
        raise ValueError("must be a date such as '1990-03-02' or '1990-03-02 06:00'.")
    year, *rest = numbers
    return f"{year:04}" + "".join(f"{mark}{n:02}" for mark, n in zip("-- ::", rest, strict=False))


def whole_date(text: str) -> str:
    """A Gregorian date and time, in the form that netCDF time units take. Raises ValueError."""
    try:
        return datetime.fromisoformat(partial_date(text)).isoformat(sep=" ")
    except ValueError:
        raise ValueError("must be a date such as '2016-01-01 15:00:00'.") from None
