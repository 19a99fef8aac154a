"""A start from real weather: test 7 of Williamson et al. (1992)."""

import dataclasses
import os
from collections.abc import Mapping
from functools import partial

import numpy as np

from lfric_swe._cases.case import Case
from lfric_swe._cases.problem import Problem, Scalar, Wind
from lfric_swe._errors import InputError
from lfric_swe._io.gridded.fields import GriddedField
from lfric_swe._io.gridded.grid import Grid, read_quantity
from lfric_swe._io.gridded.interpolation import AVERAGE_SUBGRID, BLUR, smooth_spline
from lfric_swe._io.gridded.quantities import EASTWARD_WIND, HEIGHT, NORTHWARD_WIND, RELIEF, Quantity
from lfric_swe._io.gridded.selection import select
from lfric_swe._io.netcdf import Dataset, open_netcdf
from lfric_swe._maths.sphere import Reals, place_name
from lfric_swe._settings.core import CASE
from lfric_swe._settings.keys import no_such_file, setting
from lfric_swe._settings.parts import register

_GROUP = "initial_data"
_data = partial(setting, group=_GROUP)


@register("from_file")
class FromFile(Case):
    """The file's height is that of the free surface, over the relief if there is any."""

    is_planar = False
    reference_depth = 5500.0  # only nominal: the data brings its own

    filename: str = _data("", "netCDF file of height and wind.", is_file=True, science=False)
    pressure_level: float = _data(
        0.0, "Level, hPa; 0 takes the file's only level, or else 500.", at_least=0
    )
    time_index: int = _data(0, "Record, counted from 0, if the file has times.", at_least=0)
    height_variable: str = _data("", "Name of the geopotential or height; '' finds it.")
    u_variable: str = _data("", "Name of the eastward wind; '' finds it.")
    v_variable: str = _data("", "Name of the northward wind; '' finds it.")
    orography_filename: str = _data(
        "", "netCDF file of relief; '' gives a flat floor.", is_file=True, science=False
    )
    orography_variable: str = _data("", "Name of the relief; '' finds it.")
    orography_smoothing: float = _data(
        1.0, "Standard deviation of the relief's blurring, in cells.", at_least=0.25, at_most=100
    )

    def idle_keys(self) -> Mapping[str, str]:
        keys = () if self.orography_filename else ("orography_variable", "orography_smoothing")
        return {
            f"{_GROUP}.{key}": f"{_GROUP}.{key} is ignored, as there is no orography_filename"
            for key in keys
        }

    def check(self) -> None:
        if not self.filename:
            raise InputError(
                f"{self.settings.describe(CASE)} needs a netCDF file in {_GROUP}.filename."
            )
        for key in ("filename", "orography_filename"):
            if (path := getattr(self, key)) and not os.path.isfile(path):
                raise no_such_file(self.settings.given[f"{_GROUP}.{key}"], path)

    def problem(self, spacing: float) -> Problem:
        gravity = self.settings.planet.gravity
        quantities = (HEIGHT, EASTWARD_WIND, NORTHWARD_WIND)
        with open_netcdf(self.filename) as file:
            sources = [self._select(file, quantity) for quantity in quantities]
            _require_same_grid(*sources[1:])
            height, u, v = (
                read_quantity(source, quantity, gravity, spacing)
                for source, quantity in zip(sources, quantities, strict=True)
            )
        surface = smooth_spline(height, spacing, AVERAGE_SUBGRID)
        problem = Problem(
            wind=_wind(u, v, spacing),
            total_geopotential=lambda lon, lat: gravity * surface(lon, lat),
            coriolis=self.coriolis_parameter(),
            notes=(f"Initial state: {', '.join(map(_describe, sources))} from {self.filename}",),
        )
        return self._with_orography(problem, spacing) if self.orography_filename else problem

    def _select(self, file: Dataset, quantity: Quantity) -> GriddedField:
        name = getattr(self, quantity.key)
        return select(file, quantity, name, self.pressure_level, self.time_index)

    def _with_orography(self, problem: Problem, spacing: float) -> Problem:
        gravity = self.settings.planet.gravity
        with open_netcdf(self.orography_filename) as file:
            source = self._select(file, RELIEF)
            grid = read_quantity(source, RELIEF, gravity, spacing)
        # Below half the data's own step there is nothing but the spline's overshoot.
        width = max(spacing, np.pi / len(grid.lat) / 2)
        relief = smooth_spline(grid, width * self.orography_smoothing, BLUR)

        def floor(lon: Reals, lat: Reals) -> Reals:
            return gravity * np.maximum(relief(lon, lat), 0)  # it undershoots off steep coasts

        _require_submerged(floor, problem.total_geopotential, grid, source, gravity)
        notes = (
            *problem.notes,
            f"Orography: {source.variable.name} from {self.orography_filename}",
        )
        return dataclasses.replace(problem, surface_geopotential=floor, notes=notes)


def _describe(source: GriddedField) -> str:
    return f"{source.variable.name} ({source.choice})" if source.choice else source.variable.name


def _require_same_grid(u: GriddedField, v: GriddedField) -> None:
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

    def wind(lon: Reals, lat: Reals) -> tuple[Reals, Reals]:
        x, y, z = (spline(lon, lat) for spline in splines)
        cos, sin = np.cos(lon), np.sin(lon)
        return y * cos - x * sin, z * np.cos(lat) - (x * cos + y * sin) * np.sin(lat)

    return wind


def _require_submerged(
    floor: Scalar, surface: Scalar, grid: Grid, source: GriddedField, gravity: float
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
