"""Shapes to transport. Those that are compact start on the equator at 90 degrees west."""

import numpy as np

from lfric_swe._errors import InputError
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
    starts_as_q = False  # in place of its `mixing_ratio`

    def mixing_ratio(self, lon: Reals, lat: Reals) -> Reals:
        raise NotImplementedError

    def bytes_per_cell(self) -> int:
        return 64


@register("uniform")
class Uniform(Tracer):
    def mixing_ratio(self, lon: Reals, lat: Reals) -> Reals:
        return np.ones(np.shape(lon))


@register("tracer_const")
class ConstantTracer(Uniform):
    """LFRic's name for it."""


@register("tracer_pv")
class VorticityTracer(Uniform):
    starts_as_q = True

    def check(self) -> None:
        if not (scheme := self.settings.discretisation).has_vorticity_tracers:
            raise InputError(f"{scheme.name} cannot start a tracer from q: remove {self.name}.")


@register("tracer_step")
class Band(Tracer):
    """1 within π/16 of 45°N, or within a sixteenth of the plane's length of y = 0."""

    def mixing_ratio(self, lon: Reals, lat: Reals) -> Reals:
        if self.settings.is_planar:
            return np.where(np.abs(lat) < self.settings.mesh.size[0] / 16, 1.0, 0.0)
        return np.where(np.abs(lat - np.pi / 4) < np.pi / 16, 1.0, 0.0)


class _OnSphere(Tracer):
    def check(self) -> None:
        if self.settings.is_planar:
            raise InputError(f"the tracer {self.name} has no shape on a plane: choose another.")


@register("cosine_bell")
class CosineBell(_OnSphere):
    bell_radius: float = BELL_RADIUS

    def mixing_ratio(self, lon: Reals, lat: Reals) -> Reals:
        return cosine_bell(START, self.bell_radius, lon, lat)


@register("slotted_cylinder")
class SlottedCylinder(_OnSphere):
    """A disc of radius 1/2, with a slot 1/6 wide cut from its northern rim to past its centre."""

    def mixing_ratio(self, lon: Reals, lat: Reals) -> Reals:
        radius = 0.5
        disc = distance_from(START, lon, lat) <= radius
        slot = (np.abs(east_of(-np.pi / 2, lon)) < radius / 6) & (lat > -5 * radius / 12)
        return np.where(disc & ~slot, 1.0, 0.0)
