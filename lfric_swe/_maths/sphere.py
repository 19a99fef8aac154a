"""Places on the unit sphere, in radians. Sums are written out: BLAS rounds by array size."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

Reals = NDArray[np.float64]
Ids = NDArray[np.int64]
Axis = tuple[float, float, float]
Scalar = Callable[[Reals, Reals], Reals]  # a field, as a function of longitude and latitude
Wind = Callable[[Reals, Reals], tuple[Reals, Reals]]  # its eastward and northward components

NORTH: Axis = (0.0, 0.0, 1.0)


def unit_vectors(lon: Reals, lat: Reals) -> Reals:
    """(..., 3) positions on the unit sphere."""
    x, y = np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon)
    return np.stack(np.broadcast_arrays(x, y, np.sin(lat)), axis=-1)


def lonlat(points: Reals) -> tuple[Reals, Reals]:
    """Longitude in -pi..pi and latitude of (..., 3) positions."""
    # Contiguous copies keep numpy on one code path, so the bits ignore the partition.
    x, y, z = (np.ascontiguousarray(points[..., axis]) for axis in range(3))
    return np.arctan2(y, x), np.arctan2(z, np.sqrt(x * x + y * y))


def east_north(lon: Reals, lat: Reals) -> tuple[Reals, Reals]:
    """(..., 3) unit vectors eastward and northward."""
    sin_lon, cos_lon, sin_lat = np.sin(lon), np.cos(lon), np.sin(lat)
    east = np.stack([-sin_lon, cos_lon, np.zeros_like(lon)], axis=-1)
    north = np.stack([-sin_lat * cos_lon, -sin_lat * sin_lon, np.cos(lat)], axis=-1)
    return east, north


def height_along(axis: Axis, lon: Reals, lat: Reals) -> Reals:
    """The sine of the latitude that points have when `axis` is taken as north."""
    x, y, z = axis
    if axis == NORTH:
        return np.sin(lat)
    return np.cos(lat) * (x * np.cos(lon) + y * np.sin(lon)) + z * np.sin(lat)


def distance_from(centre: Axis, lon: Reals, lat: Reals) -> Reals:
    """Great-circle distance in radians."""
    return np.arccos(np.clip(height_along(centre, lon, lat), -1, 1))


def east_of(origin: float, lon: Reals) -> Reals:
    """Longitude measured from `origin`, in -pi..pi."""
    return (lon - origin + np.pi) % (2 * np.pi) - np.pi


def place_name(lon: float, lat: float) -> str:
    """A point as a message gives it: 87.5E 30.0N."""
    east, north = (math.degrees(lon) + 180) % 360 - 180, math.degrees(lat)
    return f"{abs(east):.1f}{'W' if east < 0 else 'E'} {abs(north):.1f}{'S' if north < 0 else 'N'}"
