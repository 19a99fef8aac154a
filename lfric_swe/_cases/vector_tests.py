"""The tests of vector transport in Bendall and Wimmer (2023), section 5.1."""

import math

import numpy as np

from lfric_swe._cases.case import Carrier, Case, Wind, zero
from lfric_swe._cases.sphere import Array, distance_from, east_of
from lfric_swe._config import Config
from lfric_swe._config.defaults import DURATIONS

_PEAK = 3.0  # m/s


def cylinder(config: Config) -> Case:
    """Deformation on a cylinder, equations 37 to 39. Twice the "latitude" is 2πz/L - π."""
    period, width = DURATIONS["vector_cylinder"], config.shallow_water_settings.hill_width
    speed = 2 * math.pi * config.planet.scaled_radius / period
    stirring = 2 * math.pi * speed / 10  # 2πW, and also W L over the radius

    def hill(lon: Array, lat: Array) -> tuple[Array, Array]:
        size = _PEAK * np.exp(-(east_of(math.pi / 4, lon) ** 2 + (2 * lat) ** 2) / width**2)
        return size, size

    def eddies(phase: float) -> Wind:
        return lambda lon, lat: (
            -stirring * np.sin(lon - phase) * np.sin(2 * lat),
            -stirring * np.cos(lon - phase) * np.cos(2 * lat),
        )

    def drift(lon: Array, lat: Array) -> tuple[Array, Array]:
        return zero(lon, lat) + speed, zero(lon, lat)

    def weights(seconds: float) -> tuple[float, ...]:
        angle = 2 * math.pi * seconds / period
        return 1.0, math.cos(angle / 2) * math.cos(angle), math.cos(angle / 2) * math.sin(angle)

    return _carried(hill, Carrier((drift, eddies(0), eddies(math.pi / 2)), weights, period))


def sphere(config: Config) -> Case:
    """Half turns about the z and x axes, twice over: equations 41 to 43."""
    duration = DURATIONS["vector_sphere"]
    speed, dt = 4 * math.pi * config.planet.scaled_radius / duration, config.timestepping.dt
    centre = (math.cos(math.pi / 6), 0.0, -math.sin(math.pi / 6))

    def hill(lon: Array, lat: Array) -> tuple[Array, Array]:
        return zero(lon, lat), _PEAK * np.exp(-((distance_from(centre, lon, lat) / 0.25) ** 2))

    def about_z(lon: Array, lat: Array) -> tuple[Array, Array]:
        return speed * np.cos(lat), zero(lon, lat)

    def about_x(lon: Array, lat: Array) -> tuple[Array, Array]:
        return -speed * np.cos(lon) * np.sin(lat), speed * np.sin(lon)

    def time_about_x(seconds: float) -> float:
        pairs, rest = divmod(seconds, duration / 2)
        return pairs * duration / 4 + max(0.0, rest - duration / 4)

    def weights(seconds: float) -> tuple[float, ...]:
        """Each axis's share of a step, so that a step may straddle a change of axis."""
        share = (time_about_x(seconds + dt / 2) - time_about_x(seconds - dt / 2)) / dt
        return 1 - share, share

    return _carried(hill, Carrier((about_z, about_x), weights, duration))


def _carried(vector: Wind, carrier: Carrier) -> Case:
    """The fluid's geopotential is one, and plays no part."""
    return Case(
        vector, lambda lon, lat: zero(lon, lat) + 1, zero, transport_only=True, carrier=carrier
    )
