"""Between longitude and latitude, in radians, and vectors in three dimensions."""

import numpy as np
from numpy.typing import NDArray

Reals = NDArray[np.float64]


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
