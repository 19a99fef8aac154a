"""Where a GRIB message's values lie, worked out from its corners and its scanning order.

ecCodes' own lists of points overlook some scanning orders, and which ones depends on the grid.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lfric_swe._maths.sphere import Reals

_GRID_TYPES = ("regular_ll", "regular_gg", "reduced_ll", "reduced_gg")
_OFFSET_ROWS = 0b1111  # the bits of GRIB 2's scanning mode that move some rows by half a step
_ROUNDING = 2e-3  # degrees: GRIB 1 gives angles in thousandths


@dataclass(frozen=True, eq=False)
class Geometry:
    """A latitude-longitude grid, and the order in which a message runs through it."""

    lat: Reals  # degrees, in the order of scanning
    lon: Reals  # likewise; on a reduced grid, those of its longest row
    westwards: bool
    northwards: bool
    by_columns: bool
    alternating: bool  # whether every second row, or column, runs backwards
    # On a reduced grid, each row's count of points and its first longitude.
    reduced_rows: tuple[tuple[int, float], ...] = ()

    @property
    def axes(self) -> tuple[Reals, Reals]:
        """The latitudes from the north, and the longitudes from the west."""
        return self.lat[:: -1 if self.northwards else 1], self.lon[:: -1 if self.westwards else 1]

    def arranged(self, values: NDArray[Any]) -> NDArray[Any]:
        """A message's values as a (latitude, longitude) map along `axes`."""
        if self.reduced_rows:
            rows = self._filled_rows(values)
        else:
            lines = values.reshape(len(self.lon if self.by_columns else self.lat), -1)
            if self.alternating:
                lines = lines.copy()
                lines[1::2] = lines[1::2, ::-1]
            rows = lines.T if self.by_columns else lines
        return rows[:: -1 if self.northwards else 1, :: -1 if self.westwards else 1]

    def _filled_rows(self, values: NDArray[Any]) -> Reals:
        """Every row at all the longitudes, by the Fourier series that passes through its points."""
        rows, end = np.empty((len(self.lat), len(self.lon))), 0
        for number, (count, first) in enumerate(self.reduced_rows):
            row, end = values[end : end + count].astype(float), end + count
            waves = np.fft.rfft(row[:: -1 if self.alternating and number % 2 else 1]) / count
            if count % 2 == 0 and count < len(self.lon):
                waves[-1] /= 2  # The shortest wave stood for its own mirror image too.
            shift = np.radians(self.lon[0] - first) * (-1 if self.westwards else 1)
            waves *= np.exp(1j * shift * np.arange(len(waves)))
            rows[number] = np.fft.irfft(waves, len(self.lon), norm="forward")
        return rows


def geometry_of(message: Mapping[str, Any]) -> Geometry | None:
    """None for any other kind of grid, or for one whose keys contradict each other."""
    kind = message["gridType"]
    if kind not in _GRID_TYPES:
        return None
    if message["edition"] == 2 and message["scanningMode"] & _OFFSET_ROWS:
        return None
    westwards, northwards, by_columns, alternating = (
        bool(message.get(key, False))
        for key in (
            *("iScansNegatively", "jScansPositively"),
            *("jPointsAreConsecutive", "alternativeRowScanning"),
        )
    )
    lat = _latitudes(message, northwards)
    rows: tuple[tuple[int, float], ...] = ()
    if kind.startswith("regular"):
        lon = _longitudes(message, westwards)
        points = len(lat) * len(lon)
    else:
        lon, rows = _reduced_rows(message, westwards)
        points = sum(count for count, _ in rows) if len(rows) == len(lat) and not by_columns else 0
    if points != message["numberOfDataPoints"]:
        return None
    return Geometry(lat, lon, westwards, northwards, by_columns, alternating, rows)


def _latitudes(message: Mapping[str, Any], northwards: bool) -> Reals:
    """Empty if the corners do not agree with the direction of scanning."""
    first, last = _corners(message, "latitude")
    count, sign = message["Nj"], 1 if northwards else -1
    if sign * (last - first) < 0:
        return np.empty(0)
    if message["gridType"].endswith("_gg"):
        import eccodes

        every = np.array([*eccodes.codes_get_gaussian_latitudes(message["N"])])[::-sign]
        return every[np.abs(every - first).argmin() :][:count]
    stated = sign * message.get("jDirectionIncrementInDegrees", 0)
    if first == last and count > 1:  # Alternating columns may end on the row where they began.
        last = first + (count - 1) * stated
    return _even_steps(first, last, count, stated)


def _longitudes(message: Mapping[str, Any], westwards: bool) -> Reals:
    """The corners may be given in any turn of the globe, such as 0 and -10 for 0 to 350."""
    first, last = _corners(message, "longitude")
    count, sign = message["Ni"], -1 if westwards else 1
    if sign * (last - first) <= 0 and count > 1:
        step = message.get("iDirectionIncrementInDegrees", 0)
        # Alternating rows may end on the column where they began.
        if first == last and 0 < (count - 0.5) * step < 360:
            last = first + sign * (count - 1) * step
        elif westwards:
            first += 360
        else:
            first -= 360
    return _even_steps(first, last, count)


def _reduced_rows(
    message: Mapping[str, Any], westwards: bool
) -> tuple[Reals, tuple[tuple[int, float], ...]]:
    """The longest row's longitudes, and each row's count and start; no rows unless it is global."""
    counts, sign = np.atleast_1d(message["pl"]), -1 if westwards else 1
    first, last = _corners(message, "longitude")
    lon = first + sign * np.linspace(0, 360, counts.max(), endpoint=False)
    if counts.min() < 1 or (sign * (first - last)) % 360 > 2 * 360 / counts.max():
        return lon, ()
    starts = np.full(len(counts), first)
    if message["gridType"] == "reduced_gg":  # Each row has a point on the Greenwich meridian.
        steps = 360 / counts
        corner = last if westwards and first % 360 else first
        starts = np.ceil((corner - _ROUNDING) / steps) * steps
        starts -= steps if corner != first else 0  # from a row's western end to its eastern
        lon += starts[counts.argmax()] - first
    return lon, tuple(zip(counts.tolist(), starts.tolist(), strict=True))


def _corners(message: Mapping[str, Any], angle: str) -> tuple[float, float]:
    first, last = (message[f"{angle}Of{end}GridPointInDegrees"] for end in ("First", "Last"))
    return float(first), float(last)


def _even_steps(first: float, last: float, count: int, stated: float = 0.0) -> Reals:
    """Added up one step at a time, which gives the same bits as ecCodes.

    The `stated` step is used only if it is exact, as GRIB 1 rounds it to a thousandth of a degree.
    """
    step = (last - first) / max(count - 1, 1)
    steps = np.full(count, stated if math.isclose(stated, step, rel_tol=1e-12) else step)
    return np.append(np.cumsum([first, *steps])[: count - 1], last)
