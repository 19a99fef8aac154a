"""Smoothing and bicubic interpolation that treat the poles like anywhere else.

Each meridian is joined to the one opposite to make a great circle, along which data is periodic.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy  # whose sub-packages, slow to import, load on first use

from lfric_swe._io.gridded.grid import Grid
from lfric_swe._maths.sphere import Reals


@dataclass(frozen=True)
class Filter:
    """The fraction of a wave that is kept, given its wavenumber in radians per mesh cell."""

    response: Callable[[Reals], Reals]
    spared: int = 0  # zonal wavenumbers up to this are kept, however short the parallel


# Keeps 97% of a wave four cells long, and 0.03% of one a cell long. Zonal wavenumbers 1 and 2 are
# a field's slope and curvature at the pole.
AVERAGE_SUBGRID = Filter(lambda k: np.exp(-((k / np.pi) ** 4) / 2), spared=2)
# A Gaussian whose standard deviation is one cell. Unlike a sharper filter, it makes no ripples.
BLUR = Filter(lambda k: np.exp(-(k**2) / 2))


@dataclass(frozen=True)
class Spline:
    """A smooth function of longitude and latitude."""

    first_lon: float
    coefficients: Reals  # (evenly round a great circle from the south pole, longitudes)

    def __call__(self, lon: Reals, lat: Reals) -> Reals:
        rows, columns = self.coefficients.shape
        row = (np.ravel(lat) + np.pi / 2) * (rows / (2 * np.pi))
        column = (np.ravel(lon) - self.first_lon) * (columns / (2 * np.pi)) % columns
        values = scipy.ndimage.map_coordinates(
            self.coefficients, [row, column], order=3, mode="grid-wrap", prefilter=False
        )
        return values.reshape(np.shape(lon))


def smooth_spline(grid: Grid, spacing: float, smoothing: Filter) -> Spline:
    """Filter the grid to a mesh with cells `spacing` radians wide, and fit a spline to it."""
    circles = _great_circles(grid, spacing)
    rows, columns = circles.shape
    along_meridians = smoothing.response(np.arange(rows // 2 + 1) * spacing)[:, None]
    circles = scipy.fft.irfft(scipy.fft.rfft(circles, axis=0) * along_meridians, rows, axis=0)

    parallel = np.abs(np.sin(np.linspace(0, 2 * np.pi, rows, endpoint=False)))[:, None]
    zonal = np.maximum(np.arange(columns // 2 + 1) - smoothing.spared, 0)
    zonal = zonal / np.maximum(parallel, 1e-12)
    circles = scipy.fft.irfft(
        scipy.fft.rfft(circles) * smoothing.response(zonal * spacing), columns
    )
    for pole in (0, rows // 2):
        circles[pole] = circles[pole].mean()
    return Spline(grid.first_lon, scipy.ndimage.spline_filter(circles, order=3, mode="grid-wrap"))


def _great_circles(grid: Grid, spacing: float) -> Reals:
    """Values at even steps from the south pole to the north pole and down the far side."""
    is_pole = np.abs(grid.lat) == np.pi / 2
    near = np.where(is_pole[:, None], grid.values.mean(axis=1, keepdims=True), grid.values)
    # Half a turn in longitude, for any number of columns, changes the sign of the odd waves.
    waves = scipy.fft.rfft(near[~is_pole][::-1])
    waves[:, 1::2] *= -1
    far = scipy.fft.irfft(waves, near.shape[1])

    angles = np.r_[grid.lat, np.pi - grid.lat[~is_pole][::-1], grid.lat[0] + 2 * np.pi]
    spline = scipy.interpolate.CubicSpline(
        angles, np.vstack([near, far, near[:1]]), bc_type="periodic"
    )
    intervals = round(np.pi / np.diff(grid.lat).mean())
    if np.pi / intervals > spacing / 2:  # the mesh can see all of the data, so lose none
        intervals *= 2
    return spline(np.linspace(-np.pi / 2, 3 * np.pi / 2, 2 * intervals, endpoint=False))
