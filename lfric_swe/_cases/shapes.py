"""Shapes to transport, with values from 0 to 1. All start on the equator at 90 degrees west."""

import numpy as np

from lfric_swe._cases.case import Scalar
from lfric_swe._cases.sphere import Array, Axis, distance_from, east_of
from lfric_swe._config import Config

START: Axis = (0.0, -1.0, 0.0)


def cosine_bell(centre: Axis, radius: float, lon: Array, lat: Array) -> Array:
    """(1 + cos(pi r / radius)) / 2 within `radius` radians of the centre."""
    return (1 + np.cos(np.pi * np.minimum(distance_from(centre, lon, lat) / radius, 1))) / 2


def slotted_cylinder(lon: Array, lat: Array) -> Array:
    """A disc of radius 1/2, with a slot 1/6 wide cut from its northern rim to past its centre."""
    radius = 0.5
    disc = distance_from(START, lon, lat) <= radius
    slot = (np.abs(east_of(-np.pi / 2, lon)) < radius / 6) & (lat > -5 * radius / 12)
    return np.where(disc & ~slot, 1.0, 0.0)


def tracer_shapes(config: Config) -> dict[str, Scalar]:
    """The initial mixing ratio of each configured tracer."""
    radius = config.shallow_water_settings.bell_radius
    shapes: dict[str, Scalar] = {
        "uniform": lambda lon, lat: np.ones(np.shape(lon)),
        "cosine_bell": lambda lon, lat: cosine_bell(START, radius, lon, lat),
        "slotted_cylinder": slotted_cylinder,
    }
    return {name: shapes[name] for name in config.transport.tracers}
