"""Shapes to transport, with values from 0 to 1. All start on the equator at 90 degrees west."""

import numpy as np

from lfric_swe._maths.sphere import Axis, Reals, distance_from, east_of
from lfric_swe._settings.keys import setting
from lfric_swe._settings.parts import Part, register

START: Axis = (0.0, -1.0, 0.0)
BELL_RADIUS = setting(
    1 / 3,
    "Radius of the cosine bell, as a fraction of the planet's.",
    group="shallow_water_settings",
    above=0,
    at_most=3,
)


def cosine_bell(centre: Axis, radius: float, lon: Reals, lat: Reals) -> Reals:
    """(1 + cos(pi r / radius)) / 2 within `radius` radians of the centre."""
    return (1 + np.cos(np.pi * np.minimum(distance_from(centre, lon, lat) / radius, 1))) / 2


class Tracer(Part):
    """A passive tracer that `transport.tracers` names."""

    kind = "tracer"

    def mixing_ratio(self, lon: Reals, lat: Reals) -> Reals:
        raise NotImplementedError

    def bytes_per_cell(self) -> int:
        return 64


@register("uniform")
class Uniform(Tracer):
    def mixing_ratio(self, lon: Reals, lat: Reals) -> Reals:
        return np.ones(np.shape(lon))


@register("cosine_bell")
class CosineBell(Tracer):
    bell_radius: float = BELL_RADIUS

    def mixing_ratio(self, lon: Reals, lat: Reals) -> Reals:
        return cosine_bell(START, self.bell_radius, lon, lat)


@register("slotted_cylinder")
class SlottedCylinder(Tracer):
    """A disc of radius 1/2, with a slot 1/6 wide cut from its northern rim to past its centre."""

    def mixing_ratio(self, lon: Reals, lat: Reals) -> Reals:
        radius = 0.5
        disc = distance_from(START, lon, lat) <= radius
        slot = (np.abs(east_of(-np.pi / 2, lon)) < radius / 6) & (lat > -5 * radius / 12)
        return np.where(disc & ~slot, 1.0, 0.0)
