"""Geometry on the unit sphere. Sums are written out, as BLAS's rounding depends on array size."""

import math

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Axis = tuple[float, float, float]

NORTH: Axis = (0.0, 0.0, 1.0)


def height_along(axis: Axis, lon: Array, lat: Array) -> Array:
    """The sine of the latitude that points have when `axis` is taken as north."""
    x, y, z = axis
    if axis == NORTH:
        return np.sin(lat)
    return np.cos(lat) * (x * np.cos(lon) + y * np.sin(lon)) + z * np.sin(lat)


def distance_from(centre: Axis, lon: Array, lat: Array) -> Array:
    """Great-circle distance in radians."""
    return np.arccos(np.clip(height_along(centre, lon, lat), -1, 1))


def east_of(origin: float, lon: Array) -> Array:
    """Longitude measured from `origin`, in -pi..pi."""
    return (lon - origin + np.pi) % (2 * np.pi) - np.pi


def place_name(lon: float, lat: float) -> str:
    """A point as a message gives it: 87.5E 30.0N."""
    east, north = (math.degrees(lon) + 180) % 360 - 180, math.degrees(lat)
    return f"{abs(east):.1f}{'W' if east < 0 else 'E'} {abs(north):.1f}{'S' if north < 0 else 'N'}"
