"""What a case is, as a part of a model."""

import dataclasses
import math
from collections.abc import Callable
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from lfric_swe._cases.problem import Function, Problem, Scalar, filled, one, wind_from, zero
from lfric_swe._errors import InputError
from lfric_swe._maths.sphere import NORTH, Axis, Reals, height_along, place_name
from lfric_swe._meshes.part import Mesh
from lfric_swe._settings.config import Config
from lfric_swe._settings.core import DAY
from lfric_swe._settings.keys import Derived, setting
from lfric_swe._settings.parts import Part

# The equations that a case may pose. Each has schemes of its own.
SHALLOW_WATER = "shallow_water"
ADVECTION = "advection"  # of the depth, by the initial wind
VECTOR_ADVECTION = "vector_advection"


@dataclasses.dataclass(frozen=True, kw_only=True)
class InitialState:
    """Functions of arrays of longitude (-pi to pi) and latitude in radians, in SI units.

    On a plane they are functions of x and y, in metres.
    """

    geopotential: Function  # of the free surface
    eastward_wind: Function = zero
    northward_wind: Function = zero
    surface_geopotential: Function = zero  # of the ground
    buoyancy: Function = one  # which only the thermal equations read
    coriolis: Function | None = None  # 2 Ω sin(latitude) unless given
    # Of the fluid's depth, given also the seconds since the start.
    exact_geopotential: Callable[[Reals, Reals, float], ArrayLike] | None = None


class Case(Part):
    """An initial state with its parameters, which `swe_test` names. Override `initial_state`."""

    kind = "case"
    equations = SHALLOW_WATER
    usual_field: ClassVar[str] = "total_geopot"  # what `plot` shows
    mesh: ClassVar[type[Mesh] | None] = None  # if not the discretisation's, or the plane
    is_planar: ClassVar[bool | None] = None  # None if it suits the plane and the sphere alike
    stands_in_for: ClassVar[type["Case"] | None] = None  # on the plane, as LFRic has one name
    reference_depth: ClassVar[float] = 10000.0  # metres
    usual_omega: ClassVar[float] = 7.292116e-5  # the Earth's
    is_thermal: ClassVar[bool] = False  # by default

    def initial_state(self) -> InitialState:
        raise InputError(f"the case {self.name} needs a method initial_state(self).")

    def problem(self, spacing: float) -> Problem:
        """`spacing` is the mean width of a cell in radians, to which any data is smoothed."""
        state = self.initial_state()
        if not isinstance(state, InitialState):
            raise InputError(f"initial_state of the case {self.name} must return an InitialState.")
        return self.problem_from(state)

    def lfric_problem(self, spacing: float) -> Problem:
        """The same, with any approximations and habits of LFRic's own version."""
        return self.problem(spacing)

    def problem_from(self, state: InitialState) -> Problem:
        return Problem(
            wind=wind_from(state.eastward_wind, state.northward_wind),
            total_geopotential=filled(state.geopotential),
            coriolis=filled(state.coriolis or self.coriolis_parameter()),
            surface_geopotential=filled(state.surface_geopotential),
            buoyancy=filled(state.buoyancy),
            exact_geopotential=state.exact_geopotential and filled(state.exact_geopotential),
        )

    def coriolis_parameter(self, axis: Axis = NORTH) -> Scalar:
        """f for a planet that turns about `axis`, or for the plane at `f_lat_deg`."""
        omega = self.settings.planet.scaled_omega
        if self.settings.is_planar:
            f = 2 * omega * math.sin(math.radians(self.settings.base_mesh.f_lat_deg))
            return filled(lambda x, y: f)
        return lambda lon, lat: 2 * omega * height_along(axis, lon, lat)

    def duration(self) -> float:
        """The seconds that a run lasts by default."""
        return 6 * DAY / self.settings.planet.scaling_factor

    def calendar_start(self) -> str | None:
        """The date of its initial state, as YYYY-MM-DD HH:MM:SS, if it has one."""
        return None

    def default_dt(self) -> float | None:
        """None leaves it to the discretisation."""
        return None

    def default_ref_gp(self) -> float:
        return self.reference_depth * self.settings.planet.gravity


class LevelledCase(Case):
    """A case whose depth is set by LFRic's `ref_gp`."""

    is_planar: ClassVar[bool] = False

    ref_gp: float = setting(
        Derived("the case's own", lambda config: config.case.default_ref_gp()),
        "Reference geopotential, m²/s²: see the table of cases.",
        group="shallow_water_settings",
        kind=float,
        above=0,
        at_most=1e12,
    )

    def balanced_buoyancy(self, geopotential: Scalar) -> Scalar:
        """1 + 0.05 (Φ₀ / Φ)², which adds only a constant to the pressure bΦ² / 2."""
        level = self.ref_gp
        return lambda lon, lat: 1 + 0.05 * (level / geopotential(lon, lat)) ** 2

    def with_fluid(self, problem: Problem) -> Problem:
        """Refuse settings that leave a case on the sphere dry, as seen on a 2-degree grid."""
        lon, lat = np.radians(np.mgrid[-180:180:2, -90:91:2])
        fluid = problem.total_geopotential(lon, lat) - problem.surface_geopotential(lon, lat)
        driest = fluid.argmin()
        if fluid.flat[driest] <= 0:
            raise InputError(
                f"shallow_water_settings.ref_gp = {self.ref_gp:g} leaves {self.name} with no fluid "
                f"at {place_name(lon.flat[driest], lat.flat[driest])}. On this planet it must be "
                f"above {self.ref_gp - fluid.flat[driest]:.6g} m2/s2."
            )
        return problem


def make_problem(config: Config, spacing: float, initial: InitialState | None = None) -> Problem:
    """The configured case, or else `initial`, with the configured tracers."""
    case = config.case
    make = case.lfric_problem if config.discretisation.starts_as_lfric else case.problem
    problem = make(spacing) if initial is None else case.problem_from(initial)
    tracers = config.chosen("transport.tracers")
    return dataclasses.replace(
        problem,
        tracers={tracer.name: tracer.mixing_ratio for tracer in tracers},
        vorticity_tracers=tuple(tracer.name for tracer in tracers if tracer.starts_as_q),
    )
