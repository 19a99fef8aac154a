"""Maps of height, wind and relief, as smooth functions over a rank's own cells.

Every function here is collective. A `Reading` exists on rank 0 alone, so is passed as a function.
"""

import functools
from collections.abc import Callable, Iterator

import numpy as np

from lfric_swe._cases.problem import Scalar, Wind
from lfric_swe._errors import InputError
from lfric_swe._io.gridded.grid import Bicubic, Grid, Rows
from lfric_swe._io.gridded.readings import Reading
from lfric_swe._io.gridded.smoothing import AVERAGE_SUBGRID, BLUR, smooth_splines
from lfric_swe._io.gridded.subdomain import Subdomain
from lfric_swe._maths.linear_balance import balanced_wind, gaussian_latitudes
from lfric_swe._maths.sphere import Reals, place_name
from lfric_swe._settings.core import Planet

_POINTS_AT_ONCE = 2**16
_SUMMITS = 200
_FEWEST_DEGREES, _MOST_DEGREES = 16, 255  # of a wind that is found from the height


def gridded_height(subdomain: Subdomain, reading: Callable[[], Reading]) -> Scalar:
    rows = functools.cache(lambda: Rows(reading().source, subdomain.spacing))

    def pieces() -> Iterator[Reals]:
        return (values[None] for values in rows().pieces(reading().read))

    grid = subdomain.receive(lambda: rows().grid)
    return smooth_splines(subdomain, grid, pieces, subdomain.spacing, AVERAGE_SUBGRID)[0]


def gridded_wind(subdomain: Subdomain, readings: Callable[[], list[Reading]]) -> Wind:
    grid = subdomain.receive(lambda: Rows(readings()[0].source, subdomain.spacing).grid)
    return _wind(
        subdomain, grid, lambda: _on_one_grid(readings()[0], readings()[1], subdomain.spacing)
    )


def wind_from_height(subdomain: Subdomain, reading: Callable[[], Reading], planet: Planet) -> Wind:
    """By linear balance, for the wavenumbers that the data and the mesh both have."""
    rows = functools.cache(lambda: Rows(reading().source, subdomain.spacing))
    finest = min(subdomain.receive(lambda: len(rows().grid.lat)), np.pi / subdomain.spacing)
    lat = gaussian_latitudes(int(np.clip(finest, _FEWEST_DEGREES, _MOST_DEGREES)))
    grid = Grid(0.0, 2 * len(lat), lat)

    def components() -> Iterator[tuple[Reals, Reals]]:
        height = Bicubic(rows(), reading().read, sign=1).on_grid(grid.lon, lat)
        yield balanced_wind(planet.gravity * height, planet.omega * planet.radius)

    return _wind(subdomain, grid, components)


def _wind(
    subdomain: Subdomain, grid: Grid, rows: Callable[[], Iterator[tuple[Reals, Reals]]]
) -> Wind:
    """Interpolate Cartesian components, which unlike u and v are smooth at the poles."""

    def pieces() -> Iterator[Reals]:
        done = 0
        for u, v in rows():
            lat, done = grid.lat[done : done + len(u), None], done + len(u)
            outward = -v * np.sin(lat)  # from the planet's axis
            cos, sin = np.cos(grid.lon), np.sin(grid.lon)
            yield np.stack([outward * cos - u * sin, outward * sin + u * cos, v * np.cos(lat)])

    splines = smooth_splines(subdomain, grid, pieces, subdomain.spacing, AVERAGE_SUBGRID)

    def wind(lon: Reals, lat: Reals) -> tuple[Reals, Reals]:
        x, y, z = (spline(lon, lat) for spline in splines)
        cos, sin = np.cos(lon), np.sin(lon)
        return y * cos - x * sin, z * np.cos(lat) - (x * cos + y * sin) * np.sin(lat)

    return wind


def _on_one_grid(u: Reading, v: Reading, spacing: float) -> Iterator[tuple[Reals, Reals]]:
    """Rows of both components on the grid of u, from which that of v may be staggered."""
    rows, first, second = Rows(u.source, spacing), u.source, v.source
    if np.array_equal(first.lon, second.lon) and np.array_equal(first.lat, second.lat):
        yield from zip(rows.pieces(u.read), rows.pieces(v.read), strict=True)
        return
    northward, done = Bicubic(Rows(second, spacing), v.read, sign=-1), 0
    for eastward in rows.pieces(u.read):
        lat, done = rows.grid.lat[done : done + len(eastward)], done + len(eastward)
        yield eastward, northward.on_grid(rows.grid.lon, lat)


def gridded_relief(
    subdomain: Subdomain,
    reading: Callable[[], Reading],
    cells: float,
    surface: Scalar | None,
    fill_sea: bool,
) -> Scalar:
    """Metres, blurred over so many `cells`. It must lie below any `surface`."""
    lowest = 0 if fill_sea else -np.inf
    rows = functools.cache(lambda: Rows(reading().source, subdomain.spacing))

    def pieces() -> Iterator[Reals]:
        # The sea is filled before averaging, or deep water would drown the coasts.
        land = rows().pieces(lambda span: np.maximum(reading().read(span), lowest))
        return (values[None] for values in land)

    grid, label = subdomain.receive(lambda: (rows().grid, reading().source.variable.label))
    # Below half the data's own step there is nothing but the spline's overshoot.
    width = max(subdomain.spacing, np.pi / len(grid.lat) / 2)
    [spline] = smooth_splines(subdomain, grid, pieces, width * cells, BLUR)

    def floor(lon: Reals, lat: Reals) -> Reals:
        return np.maximum(spline(lon, lat), lowest)  # it undershoots off steep coasts

    if surface:
        least = _shallowest(subdomain, grid, floor, surface)
        depth, top, lon, lat = min(subdomain.comm.allgather(least))
        if depth <= 0:
            raise InputError(
                f"{label}: a mountain stands above the fluid at {place_name(lon, lat)}. Smoothed "
                f"to the mesh it is {top - depth:.0f} m high, and the free surface is at "
                f"{top:.0f} m. Choose a lower initial_data.pressure_level (a higher surface), or "
                "more orography_smoothing."
            )
    return floor


def _shallowest(
    subdomain: Subdomain, grid: Grid, floor: Scalar, surface: Scalar
) -> tuple[float, ...]:
    """The least depth in a rank's box, with the surface, the longitude and the latitude there."""
    box, steps = subdomain.box, (2 * np.pi / grid.columns, np.pi / len(grid.lat))
    east = np.append((grid.lon - box.west) % (2 * np.pi), 0)
    east = box.west + east[east <= box.width]
    north = np.append(grid.lat[(box.south < grid.lat) & (grid.lat < box.north)], box.south)

    def lowest(lon: Reals, lat: Reals) -> Reals:
        top = surface(lon, lat)
        found = np.stack([top - floor(lon, lat), top, lon, lat]).reshape(4, -1)
        return found[:, found[0].argsort()[:_SUMMITS]]

    bands = np.array_split(north, min(len(north), 1 + east.size * north.size // _POINTS_AT_ONCE))
    *_, lon, lat = lowest(*np.hstack([lowest(*np.meshgrid(east, band)) for band in bands])[2:])
    # A summit may lie between the data's points, so look closely round the shallowest of them.
    right, up = np.mgrid[-1:1:17j, -1:1:17j].reshape(2, -1)
    lon = np.clip(lon[:, None] + right * steps[0], box.west, box.west + box.width)
    lat = np.clip(lat[:, None] + up * steps[1], box.south, box.north)
    return tuple(lowest(lon, lat)[:, 0].tolist())
