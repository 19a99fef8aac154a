"""Smoothing and bicubic interpolation that treat the poles like anywhere else.

Each meridian is joined to the one opposite to make a great circle, along which data is periodic.
Every stage acts on each zonal wave alone. So the ranks share out the waves, and then each keeps
only the patch of the result that covers its own cells.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
import scipy  # whose sub-packages, slow to import, load on first use
from numpy.typing import NDArray

from lfric_swe._infrastructure.mesh.base import share
from lfric_swe._io.gridded.grid import Grid
from lfric_swe._io.gridded.subdomain import Subdomain
from lfric_swe._maths.sphere import Reals

Waves = NDArray[np.complex128]  # (row, zonal wavenumber)

_WAVES_AT_ONCE = 16  # the same on any ranks, and so then are the bits
_POINTS_AT_ONCE = 2**17
_SUPPORT = 3  # points beyond a patch that its spline reads
_FINEST_STEP = 2.0**-32  # of the grid: places on it are exact, whatever a patch's origin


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
    """A smooth function of longitude and latitude, within a patch of an even grid."""

    first_lon: float
    intervals: int  # from pole to pole
    columns: int  # round the globe
    corner: tuple[int, int]  # the patch's first row and column
    coefficients: Reals

    def __call__(self, lon: Reals, lat: Reals) -> Reals:
        row = (np.ravel(lat) + np.pi / 2) * (self.intervals / np.pi)
        column = (np.ravel(lon) - self.first_lon) * (self.columns / (2 * np.pi))
        row, column = (np.rint(x / _FINEST_STEP) * _FINEST_STEP for x in (row, column))
        column = (column - self.corner[1] - 1) % self.columns + 1
        values = scipy.ndimage.map_coordinates(
            self.coefficients, [row - self.corner[0], column], prefilter=False, cval=np.nan
        )
        return values.reshape(np.shape(lon))


def smooth_splines(
    subdomain: Subdomain,
    grid: Grid,
    pieces: Callable[[], Iterable[Reals]],
    width: float,
    smoothing: Filter,
) -> list[Spline]:
    """Filter some fields to cells `width` radians wide, and fit splines. Collective.

    `pieces` gives their (field, row, column) values from the south, on rank 0 alone.
    """
    comm, wavenumbers = subdomain.comm, np.arange(grid.columns // 2 + 1)
    blocks = np.split(wavenumbers, wavenumbers[_WAVES_AT_ONCE::_WAVES_AT_ONCE])
    blocks = blocks[slice(*share(comm.rank, len(blocks), comm.size))]
    held: list[list[Waves]] = [[] for _ in blocks]
    for waves in subdomain.stream(lambda: map(scipy.fft.rfft, pieces())):
        count = len(waves)
        for block, parts in zip(blocks, held, strict=True):
            parts.append(waves[..., block])

    intervals = round(np.pi / np.diff(grid.lat).mean())
    if np.pi / intervals > width / 2:  # the mesh can see all of the data, so lose none
        intervals *= 2
    done = []
    for block in blocks:
        fields = np.concatenate(held.pop(0), axis=1)
        done.append([_fit(x, block, grid, intervals, width, smoothing) for x in fields])
    return [_patch(subdomain, grid, intervals, [x.pop(0) for x in done]) for _ in range(count)]


def _fit(
    waves: Waves, zonal: NDArray, grid: Grid, intervals: int, width: float, smoothing: Filter
) -> Waves:
    """The spline's coefficients, from `_SUPPORT` rows past the south pole to as many past north."""
    circles, rows = _great_circles(waves, zonal, grid.lat, intervals), 2 * intervals
    along_meridians = smoothing.response(abs(scipy.fft.fftfreq(rows, 1 / rows)) * width)[:, None]
    circles = scipy.fft.ifft(scipy.fft.fft(circles, axis=0) * along_meridians, axis=0)

    angles = np.linspace(0, 2 * np.pi, rows, endpoint=False)[:, None]
    shortness = np.maximum(zonal - smoothing.spared, 0) / np.maximum(abs(np.sin(angles)), 1e-12)
    circles *= smoothing.response(shortness * width)
    circles[[0, intervals]] *= zonal == 0  # a pole has one value

    # A cubic B-spline weights its three nearest coefficients by 1/6, 4/6 and 1/6.
    gain = (2 + np.cos(angles)) * (2 + np.cos(2 * np.pi * zonal / grid.columns)) / 9
    coefficients = scipy.fft.ifft(scipy.fft.fft(circles, axis=0) / gain, axis=0)
    return coefficients[np.arange(-_SUPPORT, intervals + _SUPPORT + 1) % rows]


def _great_circles(waves: Waves, zonal: NDArray, lat: Reals, intervals: int) -> Waves:
    """At even steps from the south pole to the north pole and down the far side."""
    is_pole = np.abs(lat) == np.pi / 2
    near = np.where(is_pole[:, None] & (zonal > 0), 0, waves)
    # Half a turn in longitude, for any number of columns, changes the sign of the odd waves.
    far = near[~is_pole][::-1] * (-1.0) ** zonal
    angles = np.r_[lat, np.pi - lat[~is_pole][::-1], lat[0] + 2 * np.pi]
    pairs = np.ascontiguousarray(np.vstack([near, far, near[:1]])).view(np.float64)
    spline = scipy.interpolate.CubicSpline(angles, pairs, bc_type="periodic")
    even = np.linspace(-np.pi / 2, 3 * np.pi / 2, 2 * intervals, endpoint=False)
    return np.ascontiguousarray(spline(even)).view(np.complex128)


def _patch(subdomain: Subdomain, grid: Grid, intervals: int, blocks: list[Waves]) -> Spline:
    """Add up all ranks' waves, within this rank's box. Collective."""
    box, up, along = subdomain.box, intervals / np.pi, grid.columns / (2 * np.pi)
    rows = _covering(up * (box.south + np.pi / 2), up * (box.north - box.south))
    rows = rows[rows <= intervals + _SUPPORT]
    columns = _covering(along * (box.west - grid.first_lon), along * box.width)
    coefficients = np.empty((len(rows), len(columns)))
    step = max(1, _POINTS_AT_ONCE // grid.columns)
    for start in range(0, intervals + 2 * _SUPPORT + 1, step):
        shares = subdomain.comm.allgather([block[start : start + step] for block in blocks])
        places = rows + _SUPPORT - start
        if (wanted := (places >= 0) & (places < step)).any():
            values = scipy.fft.irfft(np.hstack([x for own in shares for x in own]), grid.columns)
            coefficients[wanted] = values[places[wanted]][:, columns % grid.columns]
    return Spline(grid.first_lon, intervals, grid.columns, (rows[0], columns[0]), coefficients)


def _covering(start: float, length: float) -> NDArray:
    return np.arange(math.floor(start) - _SUPPORT, math.ceil(start + length) + _SUPPORT + 1)
