"""The barotropically unstable jet of Galewsky, Scott and Polvani (2004)."""

from collections.abc import Callable

import numpy as np

from lfric_swe._cases.case import Case, coriolis_parameter, zero
from lfric_swe._cases.sphere import Array, east_of
from lfric_swe._config import Config

_SOUTH, _NORTH = np.pi / 7, np.pi / 2 - np.pi / 7  # the jet's edges
_PEAK_SPEED = 80.0
_BUMP_HEIGHT = 120.0
_INTERVALS = 2048


def unstable_jet(config: Config) -> Case:
    """A balanced jet with mean geopotential `ref_gp`, and a small bump at longitude 0."""
    anomaly = _balanced_anomaly(rim_speed=config.planet.omega * config.planet.radius)
    mean, bump = config.shallow_water_settings.ref_gp, _BUMP_HEIGHT * config.planet.gravity

    def geopotential(lon: Array, lat: Array) -> Array:
        shape = np.exp(-((3 * east_of(0.0, lon)) ** 2) - (15 * (lat - np.pi / 4)) ** 2)
        return mean + anomaly(lat) + bump * np.cos(lat) * shape

    return Case(
        wind=lambda lon, lat: (_jet(lat), zero(lon, lat)),
        total_geopotential=geopotential,
        coriolis=coriolis_parameter(config),
    )


def _jet(lat: Array) -> Array:
    """u = 80 exp(1 / ((lat - south)(lat - north))) / (that at the middle), between the edges."""
    inside = (lat - _SOUTH) * (_NORTH - lat)
    # The floor avoids dividing by zero, and exp's slow path for results that underflow.
    profile = np.exp(4 / (_NORTH - _SOUTH) ** 2 - 1 / np.maximum(inside, 1 / 300))
    return np.where(inside > 0, _PEAK_SPEED * profile, 0.0)


def _balanced_anomaly(rim_speed: float) -> Callable[[Array], Array]:
    """The geopotential of zero mean with d/dlat = -u (2 Omega a sin(lat) + u tan(lat)).

    It is tabulated across the jet by Gaussian quadrature. As its slope is known, cubic Hermite
    interpolation in a short table is good to 1e-12.
    """

    def slope(lat: Array) -> Array:
        return -_jet(lat) * (2 * rim_speed * np.sin(lat) + _jet(lat) * np.tan(lat))

    knots, width = np.linspace(_SOUTH, _NORTH, _INTERVALS + 1, retstep=True)
    nodes = knots[:-1, None] + width / 2 * (1 + np.sqrt(0.6) * np.array([-1, 0, 1]))
    changes = slope(nodes) * width * np.array([5, 8, 5]) / 18
    rise = changes.sum(axis=1)
    # Each change applies north of its latitude: to (1 - sin(lat)) / 2 of the sphere.
    level = np.cumsum(rise) - rise - (changes * (1 - np.sin(nodes)) / 2).sum()
    left, right = width * slope(knots[:-1]), width * slope(knots[1:])
    square, cube = 3 * rise - 2 * left - right, left + right - 2 * rise

    def anomaly(lat: Array) -> Array:
        position = np.clip((lat - _SOUTH) / width, 0, _INTERVALS)
        i = np.minimum(position.astype(np.intp), _INTERVALS - 1)
        t = position - i
        return level[i] + t * (left[i] + t * (square[i] + t * cube[i]))

    return anomaly
