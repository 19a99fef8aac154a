"""Two unbalanced cases from LFRic's shallow-water model."""

import numpy as np
from numpy import cos, sin

from lfric_swe._cases.case import Case, coriolis_parameter, zero
from lfric_swe._cases.sphere import Array, east_of
from lfric_swe._config import Config
from lfric_swe._errors import InputError


def vortices(config: Config) -> Case:
    """A field of vortices in fluid of uniform depth (Kent, Melvin and Wimmer 2023, section 7.4)."""

    def wind(lon: Array, lat: Array) -> tuple[Array, Array]:
        u, v = cos(2 * lat), -cos(2 * lon) / 2
        u = u + 32 * sin(4 * lon) * cos(8 * lat)
        v = v - 16 * cos(4 * lon) * sin(8 * lat)
        u = u - 19.2 * cos(3 * lon) * sin(6 * lat) - 18 * cos(5 * lon) * sin(10 * lat)
        v = v + 9.6 * sin(3 * lon) * cos(6 * lat) + 3 * sin(5 * lon) * cos(10 * lat)
        polar_taper = 0.75 * np.exp(-(np.square(lat) ** 4) / 2)
        return polar_taper * u, polar_taper * v

    level = config.shallow_water_settings.ref_gp
    return Case(
        wind=wind,
        total_geopotential=lambda lon, lat: np.full(np.shape(lon), level),
        coriolis=coriolis_parameter(config),
    )


def gaussian_hill(config: Config) -> Case:
    """Fluid at rest, with ref_gp + mag1 exp(-((lon - x1) / xr)^2 - ((lat - y1) / yr)^2)."""
    level, hill = config.shallow_water_settings.ref_gp, config.shallow_water_test_coeff
    if not -level < hill.mag1 <= 1e3 * level:
        raise InputError(
            f"shallow_water_test_coeff.mag1 = {hill.mag1:g} must be above -ref_gp = {-level:g}, "
            "to leave some fluid, and at most 1000 times ref_gp."
        )

    def geopotential(lon: Array, lat: Array) -> Array:
        x, y = east_of(hill.x1, lon) / hill.xr, (lat - hill.y1) / hill.yr
        return level + hill.mag1 * np.exp(-(x**2) - y**2)

    return Case(
        wind=lambda lon, lat: (zero(lon, lat), zero(lon, lat)),
        total_geopotential=geopotential,
        coriolis=coriolis_parameter(config),
    )
