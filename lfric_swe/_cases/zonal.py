"""The geopotential that is in gradient balance with a zonal wind."""

from collections.abc import Callable

import numpy as np

from lfric_swe._maths.sphere import Reals

Profile = Callable[[Reals], Reals]  # of latitude

_INTERVALS = 2048


def balanced_slope(wind: Profile, rim_speed: float, lat: Reals) -> Reals:
    """dΦ/dlat = -u (2 Omega a sin(lat) + u tan(lat))"""
    u = wind(lat)
    return -u * (2 * rim_speed * np.sin(lat) + u * np.tan(lat))


def balanced_anomaly(
    wind: Profile, rim_speed: float, south: float = -np.pi / 2, north: float = np.pi / 2
) -> Profile:
    """The geopotential of zero mean that balances a wind, which is zero beyond two latitudes.

    It is tabulated between them by Gaussian quadrature. As its slope is known, cubic Hermite
    interpolation in a short table is good to 1e-12.
    """
    knots, width = np.linspace(south, north, _INTERVALS + 1, retstep=True)
    nodes = knots[:-1, None] + width / 2 * (1 + np.sqrt(0.6) * np.array([-1, 0, 1]))
    changes = balanced_slope(wind, rim_speed, nodes) * width * np.array([5, 8, 5]) / 18
    rise = changes.sum(axis=1)
    # Each change applies north of its latitude: to (1 - sin(lat)) / 2 of the sphere.
    level = np.cumsum(rise) - rise - (changes * (1 - np.sin(nodes)) / 2).sum()
    left, right = (width * balanced_slope(wind, rim_speed, x) for x in (knots[:-1], knots[1:]))
    square, cube = 3 * rise - 2 * left - right, left + right - 2 * rise

    def anomaly(lat: Reals) -> Reals:
        position = np.clip((lat - south) / width, 0, _INTERVALS)
        i = np.minimum(position.astype(np.intp), _INTERVALS - 1)
        t = position - i
        return level[i] + t * (left[i] + t * (square[i] + t * cube[i]))

    return anomaly
