"""Read a map, whatever its layout, onto a global grid that runs east and north."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from lfric_swe._errors import InputError
from lfric_swe._io.gridded.advice import cdo_command, off_grid
from lfric_swe._io.gridded.axes import map_axes
from lfric_swe._io.gridded.slices import Slice
from lfric_swe._maths.sphere import Ids, Reals

MOST_POINTS = 10**9  # a 30-arc-second grid has 9.3e8
_POINTS_PER_READ = 2**17
_POINTS_PER_CELL = 3  # along each axis: finer data is averaged as it is read, to bound memory
_MARGIN = 8  # rows and columns wrapped round, so that a spline's ends are out of use


@dataclass(frozen=True)
class Grid:
    """Rising latitudes, and evenly spaced longitudes. Angles are in radians."""

    first_lon: float
    columns: int
    lat: Reals

    @property
    def lon(self) -> Reals:
        return self.first_lon + np.linspace(0, 2 * np.pi, self.columns, endpoint=False)


class Rows:
    """A map's rows from the south, thinned if it is much finer than cells `spacing` wide."""

    def __init__(self, source: Slice, spacing: float | None = None) -> None:
        if not map_axes(source.variable, ("latitude", "longitude")):
            raise off_grid(source.variable)
        if source.lon.size * source.lat.size > MOST_POINTS:
            raise InputError(
                f"{source.label} has {source.lon.size} x {source.lat.size} points, over the limit "
                f"of {MOST_POINTS:.0e}. Coarsen it, say with: "
                + cdo_command(source.variable, "coarse", "gridboxmean,10,10")
            )
        (first_lon, self._columns), lat = _columns(source), _latitudes(source)
        wanted = max(90, math.ceil(_POINTS_PER_CELL * math.pi / spacing)) if spacing else 10**9
        self._order, self._band_rows = lat.argsort(), max(1, len(lat) // wanted)
        width = min(len(self._columns), 2 * wanted)
        self.grid = Grid(first_lon, width, self._band_means(lat[self._order]))

    def pieces(self, read: Callable[[slice], Reals]) -> Iterator[Reals]:
        """(row, column) values on `grid`, a few rows at a time, given a reader of the file's."""
        step = self._band_rows * max(1, _POINTS_PER_READ // len(self._columns) // self._band_rows)
        for start in range(0, len(self._order), step):
            rows = self._order[start : start + step]
            values = read(slice(rows.min(), rows.max() + 1))[rows - rows.min()][:, self._columns]
            if (width := self.grid.columns) < len(self._columns):
                values = np.fft.irfft(np.fft.rfft(values, norm="forward"), width, norm="forward")
            yield self._band_means(values)

    def _band_means(self, values: Reals) -> Reals:
        starts = np.arange(0, len(values), self._band_rows)
        return (np.add.reduceat(values, starts).T / np.diff(starts, append=len(values))).T


class Bicubic:
    """A spline through a whole map, smooth across the date line and the poles.

    `sign` is -1 for a component of the wind, which is reversed across a pole, and else 1.
    """

    def __init__(self, rows: Rows, read: Callable[[slice], Reals], sign: int) -> None:
        from scipy.interpolate import CubicSpline, RectBivariateSpline

        grid, values = rows.grid, np.vstack([*rows.pieces(read)])
        self.spacing = np.pi / len(grid.lat)
        turns, columns = np.divmod(np.arange(-_MARGIN, grid.columns + _MARGIN), grid.columns)
        lon, values = grid.lon[columns] + 2 * np.pi * turns, values[:, columns]
        off_pole = np.flatnonzero(np.abs(grid.lat) < np.pi / 2)
        south, north = off_pole[:_MARGIN][::-1], off_pole[-_MARGIN:][::-1]
        below, above = (
            sign * CubicSpline(lon, values[near], axis=1)((lon + np.pi) % (2 * np.pi))
            for near in (south, north)
        )
        lat = np.concatenate([-np.pi - grid.lat[south], grid.lat, np.pi - grid.lat[north]])
        self._spline = RectBivariateSpline(lat, lon, np.vstack([below, values, above]))

    def __call__(self, lon: Reals, lat: Reals) -> Reals:
        return self._spline.ev(lat, lon % (2 * np.pi))

    def on_grid(self, lon: Reals, lat: Reals) -> Reals:
        """(lat, lon) values. The latitudes rise."""
        order = np.argsort(lon % (2 * np.pi))
        return self._spline(lat, lon[order] % (2 * np.pi))[:, order.argsort()]


def _columns(source: Slice) -> tuple[float, Ids]:
    """The first longitude east of 0, and the columns eastward from it without repeats."""
    if source.lon.size < 4 or not np.isfinite(source.lon).all():
        raise _not_global(source)
    # Coordinates are often rounded, or in single precision.
    tolerance = 0.05 * 360 / source.lon.size
    lon = (source.lon + tolerance) % 360 - tolerance
    columns = lon.argsort(kind="stable")
    columns = columns[np.diff(lon[columns], append=lon.min() + 360) > tolerance]
    origins = lon[columns] - np.linspace(0, 360, len(columns), endpoint=False)
    if len(columns) < 4 or np.ptp(origins) > 2 * tolerance:
        raise _not_global(source)
    return math.radians(origins.mean()), columns


def _latitudes(source: Slice) -> Reals:
    """In the file's order. The outermost must lie within about one step of the poles."""
    lat = np.where(np.abs(np.abs(source.lat) - 90) < 1e-3, np.copysign(90, source.lat), source.lat)
    gaps = np.diff(np.r_[-90, np.sort(lat), 90])
    polar, inner = gaps[[0, -1]], gaps[1:-1]
    if lat.size < 4 or not (inner.min() > 0 and 0 <= polar.min() <= polar.max()):
        raise _not_global(source)
    if gaps.max() > 3 * np.median(inner) or polar.max() > 1.1 * inner.max():
        raise _not_global(source)
    return np.radians(lat)


def _not_global(source: Slice) -> InputError:
    lon, lat = source.lon, source.lat
    return InputError(
        f"{source.variable.label} is not on a global grid: it has {lon.size} longitudes from "
        f"{lon[0]:g} to {lon[-1]:g} and {lat.size} latitudes from {lat[0]:g} to {lat[-1]:g}. Data "
        "that does not cover the globe cannot be used: give evenly spaced longitudes, and "
        "latitudes from pole to pole."
    )
