"""A start from real weather: test 7 of Williamson et al. (1992)."""

import dataclasses

import numpy as np

from lfric_swe._cases.case import Case, Scalar, Wind, coriolis_parameter
from lfric_swe._cases.data.grid import Grid, read_grid
from lfric_swe._cases.data.interpolation import AVERAGE_SUBGRID, BLUR, smooth_spline
from lfric_swe._cases.data.quantities import EASTWARD_WIND, HEIGHT, NORTHWARD_WIND, RELIEF
from lfric_swe._cases.data.selection import Map, select
from lfric_swe._cases.sphere import Array, place_name
from lfric_swe._config import Config
from lfric_swe._errors import InputError
from lfric_swe._netcdf import open_netcdf


def from_file(config: Config, spacing: float) -> Case:
    """The file's height is that of the free surface, over the relief if there is any."""
    settings, gravity = config.initial_data, config.planet.gravity
    quantities = (HEIGHT, EASTWARD_WIND, NORTHWARD_WIND)
    with open_netcdf(settings.filename) as file:
        maps = [select(file, quantity, settings) for quantity in quantities]
        _require_same_grid(*maps[1:])
        height, u, v = (
            read_grid(source, quantity, gravity, spacing)
            for source, quantity in zip(maps, quantities, strict=True)
        )
    surface = smooth_spline(height, spacing, AVERAGE_SUBGRID)
    case = Case(
        wind=_wind(u, v, spacing),
        total_geopotential=lambda lon, lat: gravity * surface(lon, lat),
        coriolis=coriolis_parameter(config),
        notes=(f"Initial state: {', '.join(map(_describe, maps))} from {settings.filename}",),
    )
    return _with_orography(case, config, spacing) if settings.orography_filename else case


def _describe(source: Map) -> str:
    return f"{source.variable.name} ({source.choice})" if source.choice else source.variable.name


def _require_same_grid(u: Map, v: Map) -> None:
    if not (np.array_equal(u.lon, v.lon) and np.array_equal(u.lat, v.lat)):
        raise InputError(
            f"{u.label} and '{v.variable.name}' are on different (staggered) grids. "
            "Put them on one, say with: cdo remapbil,r360x180 IN OUT"
        )


def _wind(u: Grid, v: Grid, spacing: float) -> Wind:
    """Interpolate Cartesian components, which unlike u and v are smooth at the poles."""
    lon, lat = u.lon, u.lat[:, None]
    outward = -v.values * np.sin(lat)  # from the planet's axis
    components = (
        outward * np.cos(lon) - u.values * np.sin(lon),
        outward * np.sin(lon) + u.values * np.cos(lon),
        v.values * np.cos(lat),
    )
    splines = [
        smooth_spline(dataclasses.replace(u, values=values), spacing, AVERAGE_SUBGRID)
        for values in components
    ]

    def wind(lon: Array, lat: Array) -> tuple[Array, Array]:
        x, y, z = (spline(lon, lat) for spline in splines)
        cos, sin = np.cos(lon), np.sin(lon)
        return y * cos - x * sin, z * np.cos(lat) - (x * cos + y * sin) * np.sin(lat)

    return wind


def _with_orography(case: Case, config: Config, spacing: float) -> Case:
    settings, gravity = config.initial_data, config.planet.gravity
    with open_netcdf(settings.orography_filename) as file:
        source = select(file, RELIEF, settings)
        grid = read_grid(source, RELIEF, gravity, spacing)
    # Below half the data's own step there is nothing but the spline's overshoot.
    width = max(spacing, np.pi / len(grid.lat) / 2)
    relief = smooth_spline(grid, width * settings.orography_smoothing, BLUR)

    def floor(lon: Array, lat: Array) -> Array:
        return gravity * np.maximum(relief(lon, lat), 0)  # the spline undershoots off steep coasts

    _require_submerged(floor, case.total_geopotential, grid, source, gravity)
    note = f"Orography: {source.variable.name} from {settings.orography_filename}"
    return dataclasses.replace(case, surface_geopotential=floor, notes=(*case.notes, note))


def _require_submerged(
    floor: Scalar, surface: Scalar, grid: Grid, source: Map, gravity: float
) -> None:
    lon, lat = (axis.ravel() for axis in np.meshgrid(grid.lon, grid.lat))
    # A summit may lie between the data's points, so look closely round the shallowest of them.
    shallow = (surface(lon, lat) - floor(lon, lat)).argsort()[:200, None]
    east, north = np.mgrid[-1:1:17j, -1:1:17j].reshape(2, -1)
    lon = lon[shallow] + east * (2 * np.pi / len(grid.lon))
    lat = np.clip(lat[shallow] + north * (np.pi / len(grid.lat)), -np.pi / 2, np.pi / 2)
    bottom, top = floor(lon, lat) / gravity, surface(lon, lat) / gravity
    worst = np.unravel_index((top - bottom).argmin(), lon.shape)
    if top[worst] <= bottom[worst]:
        raise InputError(
            f"{source.label}: a mountain stands above the fluid at "
            f"{place_name(lon[worst], lat[worst])}. Smoothed to the mesh it is "
            f"{bottom[worst]:.0f} m high, and the free surface is at {top[worst]:.0f} m. Choose a "
            "lower initial_data.pressure_level (a higher surface), or more orography_smoothing."
        )
