"""Tests 1, 2, 5 and 6 of Williamson et al. (1992), as Radcliffe (2007, section 8) gives them.

Speeds come from the unscaled radius, so `scaling_factor` gives the same flow, only sooner.
"""

import math
from dataclasses import dataclass

import numpy as np

from lfric_swe._cases.case import Case, Scalar, coriolis_parameter
from lfric_swe._cases.shapes import START, cosine_bell
from lfric_swe._cases.sphere import Array, Axis, east_of, height_along
from lfric_swe._config import Config

_REVOLUTION = 12 * 86400.0  # seconds


@dataclass(frozen=True)
class _SolidBody:
    """Rotation about an axis tilted by `angle` from the north pole towards longitude 180."""

    speed: float
    angle: float = 0.0

    @property
    def axis(self) -> Axis:
        return (-math.sin(self.angle), 0.0, math.cos(self.angle))

    def wind(self, lon: Array, lat: Array) -> tuple[Array, Array]:
        upright, tilted = self.speed * math.cos(self.angle), self.speed * math.sin(self.angle)
        return upright * np.cos(lat) + tilted * np.sin(lat) * np.cos(lon), -tilted * np.sin(lon)

    def balanced_geopotential(self, config: Config) -> Scalar:
        """gh0 - (a Omega u0 + u0^2 / 2) sin^2(latitude about the axis)."""
        equatorial = config.shallow_water_settings.ref_gp
        fall = config.planet.radius * config.planet.omega * self.speed + self.speed**2 / 2
        return lambda lon, lat: equatorial - fall * height_along(self.axis, lon, lat) ** 2


def _twelve_day_rotation(config: Config) -> _SolidBody:
    angle = math.radians(config.shallow_water_settings.flow_angle_deg)
    return _SolidBody(2 * math.pi * config.planet.radius / _REVOLUTION, angle)


def advected_bell(config: Config) -> Case:
    """Test 1: a cosine bell carried round the sphere by a fixed wind."""
    flow, settings = _twelve_day_rotation(config), config.shallow_water_settings
    # The bell starts at right angles to the axis, so its centre follows a great circle.
    start, heading = np.array(START), np.cross(flow.axis, START)

    def exact(lon: Array, lat: Array, seconds: float) -> Array:
        turn = flow.speed * seconds / config.planet.scaled_radius
        x, y, z = start * math.cos(turn) + heading * math.sin(turn)
        return settings.ref_gp * cosine_bell((x, y, z), settings.bell_radius, lon, lat)

    return Case(
        wind=flow.wind,
        total_geopotential=lambda lon, lat: exact(lon, lat, 0.0),
        coriolis=coriolis_parameter(config, flow.axis),
        exact_geopotential=exact,
        transport_only=True,
    )


def steady_flow(config: Config) -> Case:
    """Test 2: balanced solid-body flow. The planet's axis tilts with it, so it stays steady."""
    flow = _twelve_day_rotation(config)
    geopotential = flow.balanced_geopotential(config)
    return Case(
        wind=flow.wind,
        total_geopotential=geopotential,
        coriolis=coriolis_parameter(config, flow.axis),
        exact_geopotential=lambda lon, lat, seconds: geopotential(lon, lat),
        steady=True,
    )


def flow_over_mountain(config: Config) -> Case:
    """Test 5: a balanced 20 m/s westerly meets a cone 2000 m high at 30 degrees north."""
    flow = _SolidBody(speed=20.0)
    peak, radius = 2000.0 * config.planet.gravity, math.pi / 9
    longitude = math.radians(config.shallow_water_settings.mountain_longitude_deg)

    def mountain(lon: Array, lat: Array) -> Array:
        distance = np.sqrt(east_of(longitude, lon) ** 2 + (lat - math.pi / 6) ** 2)
        return peak * np.maximum(1 - distance / radius, 0)

    return Case(
        wind=flow.wind,
        total_geopotential=flow.balanced_geopotential(config),
        coriolis=coriolis_parameter(config),
        surface_geopotential=mountain,
    )


def rossby_haurwitz_wave(config: Config) -> Case:
    """Test 6: wavenumber 4, with the stream function a^2 w sin(lat) (cos^4(lat) cos(4 lon) - 1)."""
    n = 4
    speed = 7.848e-6 * config.planet.radius  # a w
    rim_speed = config.planet.omega * config.planet.radius  # a Omega
    polar = config.shallow_water_settings.ref_gp

    def wind(lon: Array, lat: Array) -> tuple[Array, Array]:
        cos, sin = np.cos(lat), np.sin(lat)
        envelope = speed * cos ** (n - 1)
        u = speed * cos + envelope * (n * sin**2 - cos**2) * np.cos(n * lon)
        return u, -envelope * n * sin * np.sin(n * lon)

    def geopotential(lon: Array, lat: Array) -> Array:
        cos2 = np.cos(lat) ** 2
        quadratic = speed**2 / 4 * cos2 ** (n - 1)
        zonal = speed * (rim_speed + speed / 2) * cos2
        zonal += quadratic * ((n + 1) * cos2**2 + (2 * n**2 - n - 2) * cos2 - 2 * n**2)
        wave = 2 * speed * (rim_speed + speed) / ((n + 1) * (n + 2)) * cos2 ** (n // 2)
        wave *= n**2 + 2 * n + 2 - (n + 1) ** 2 * cos2
        harmonic = quadratic * cos2 * ((n + 1) * cos2 - (n + 2))
        return polar + zonal + wave * np.cos(n * lon) + harmonic * np.cos(2 * n * lon)

    return Case(wind=wind, total_geopotential=geopotential, coriolis=coriolis_parameter(config))
