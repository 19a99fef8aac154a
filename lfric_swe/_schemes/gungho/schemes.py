"""LFRic's algorithms, put together from the settings."""

import functools

from lfric_swe._cases.case import LevelledCase
from lfric_swe._cases.problem import Problem
from lfric_swe._infrastructure.fem.domain import Domain
from lfric_swe._infrastructure.fem.sampling import ScalarFunction, sample
from lfric_swe._infrastructure.mesh.base import Reals
from lfric_swe._io.variables import Variable
from lfric_swe._schemes.gungho.movers import Movers
from lfric_swe._schemes.prognostics import (
    ADVECTED_GEOPOT,
    BUOYANCY,
    GEOPOT,
    TRACERS,
    WIND,
    Prognostic,
)
from lfric_swe._schemes.quadrilateral import OnQuadrilaterals
from lfric_swe._schemes.stepper import Stepper
from lfric_swe._settings.config import Config
from lfric_swe.algorithms.gungho.advection import CheapOuterTransport, OuterTransport
from lfric_swe.algorithms.gungho.equations import ThermalEquations
from lfric_swe.algorithms.gungho.initial import projected_wind, wind_of_stream_function
from lfric_swe.algorithms.gungho.momentum import (
    KineticEnergy,
    MomentumEquation,
    MomentumForm,
    VectorInvariantForm,
)
from lfric_swe.algorithms.gungho.semi_implicit import IteratedStep
from lfric_swe.algorithms.gungho.tendencies import Tendencies
from lfric_swe.algorithms.gungho.tracers import Tracers
from lfric_swe.algorithms.operators.mass import MASS_SPECTRUM, AssembledMass, MassMatrix
from lfric_swe.algorithms.operators.vorticity import CIRCULATION_TOLERANCE, Vorticity
from lfric_swe.algorithms.state import Integrals
from lfric_swe.kernels.gungho.carried import add_column
from lfric_swe.kernels.mixed_fe.transport import as_column
from lfric_swe.kernels.operators.integrals import greatest
from lfric_swe.kernels.operators.vorticity import curl_plus_f
from lfric_swe.psy import V1, V2, Field, SimdField, invoke, setval_c, setval_X
from lfric_swe.psy.fem import ON_EDGES


class _GungHoElements(OnQuadrilaterals):
    """LFRic's initial state, vorticity and transport, which all of its steps share."""

    nodes_from_corners = True

    def __init__(self, config: Config, domain: Domain, problem: Problem) -> None:
        self._keys = config.discretisation
        super().__init__(config, domain, problem)
        self._movers = Movers(self._keys, self._geometry, self._dt)
        f = self._geometry.cell_means(problem.coriolis)
        self._vorticity = Vorticity(self._mass, f, self.area, CIRCULATION_TOLERANCE)
        self._absolute_vorticity = self.area.like()
        self.memory = dict(self._vorticity.memory)

    @functools.cached_property
    def _mass(self) -> MassMatrix:
        return MassMatrix(self._geometry)

    @functools.cached_property
    def _assembled_mass(self) -> AssembledMass:
        return AssembledMass(self._mass.local, V1, ON_EDGES, MASS_SPECTRUM)

    def project(self, function: ScalarFunction) -> Field:
        if self._keys.starts_as_lfric:
            return self._geometry.centre_values(function)
        return super().project(function)

    def _initial_field(self, variable: Prognostic) -> Field | None:
        if variable is not WIND or not self._keys.starts_as_lfric:
            return super()._initial_field(variable)
        if self.problem.stream_function:
            return wind_of_stream_function(self._geometry, self.problem.stream_function)
        return projected_wind(self._geometry, self._assembled_mass, self.problem.wind)

    def update_memory(self, *, cold_start: bool) -> None:
        self._vorticity.update_memory(self.state.u, cold_start=cold_start)

    def diagnosed_fields(self) -> dict[Variable, Reals]:
        relative, winds = self.area.like(), self._geometry.centre_winds(self.state.u)
        invoke(curl_plus_f(relative, self._vorticity.circulation, relative.like(), self.area))
        return self._fields(relative, self._absolute_vorticity, winds)


class GungHoAdvection(_GungHoElements):
    """The depth alone, in a wind that does not change. Energy is potential, and q is zero."""

    variables = (WIND, ADVECTED_GEOPOT)

    def __init__(self, config: Config, domain: Domain, problem: Problem) -> None:
        super().__init__(config, domain, problem)
        self._mover, self._before = self._movers.of("geopot"), self.area.like()
        self._column, self._change = (SimdField(domain, V2, (1,)) for _ in range(2))

    def advance(self, seconds: float) -> None:
        u, geopot = self.state.u, self.state.geopot
        with self.domain.timers.region("transport"):
            self._movers.wind.set(1.0, u, 0.0, u)
            invoke(as_column(self._column, geopot), setval_X(self._before, geopot))
            self._mover.change(self._change, self._column)
            invoke(add_column(geopot, self._before, self._change))

    def update_memory(self, *, cold_start: bool) -> None:
        if cold_start:
            super().update_memory(cold_start=True)

    def diagnose(self) -> Integrals:
        zero = self._absolute_vorticity
        return self._integrals(zero, zero, self.state.u)


class _GungHoDynamics(_GungHoElements):
    def __init__(self, config: Config, domain: Domain, problem: Problem) -> None:
        self.variables = (*self.variables, *[BUOYANCY] * config.discretisation.thermal_swe)
        super().__init__(config, domain, problem)
        self._kinetic, case = KineticEnergy(self._geometry), config.case
        [deepest] = invoke(greatest(self.state.geopot))
        self._reference = case.ref_gp if isinstance(case, LevelledCase) else deepest
        buoyancy = self._movers.of("buoyancy") if self.state.buoyancy else None
        self._equations = ThermalEquations(
            self._momentum(), buoyancy, self.surface, self._reference
        )

    def _momentum(self) -> MomentumEquation:
        movers, geometry = self._movers, self._geometry
        if not self._keys.carries_wind:
            densities = movers.of("geopot", "q")
            return VectorInvariantForm(self._mass, self._kinetic, densities, self._dt)
        return MomentumForm(
            geometry,
            self._mass,
            sample(self.problem.coriolis, geometry.points),
            movers.of("geopot"),
            movers.of("wind", "wind", "wind"),
            broken=self._keys.broken_w2_projection,
        )

    def diagnose(self) -> Integrals:
        u = self.state.u
        self._vorticity.absolute(self._absolute_vorticity)
        return self._integrals(self._kinetic.of(u), self._absolute_vorticity, u)


class GungHoSemiImplicit(_GungHoDynamics):
    """The shallow-water model, with LFRic's iterated step."""

    variables = (WIND, GEOPOT, TRACERS)

    def __init__(self, config: Config, domain: Domain, problem: Problem) -> None:
        super().__init__(config, domain, problem)
        resting, no_rotation = self.area.like(), self._geometry.shares.like()
        invoke(setval_c(resting, self._reference))
        system = self._mixed_system(self._mass, no_rotation, fixed_depth=resting)
        self.memory.update(system.memory)
        stepping, wind = self._stepping(), self._movers.wind
        if stepping.fluxes_follow_wind:
            self.other_cure = "take 1 inner iteration, or 2 with an even number of outer ones"
        explicit_dt = (1 - stepping.alpha) * stepping.dt * stepping.use_predictor
        parts = (self._equations, wind, self._assembled_mass, explicit_dt)
        cap = self._keys.cap_density_predictor
        if self._keys.cheap_update:
            transport: OuterTransport = CheapOuterTransport(*parts, cap, self._vorticity)
        else:
            transport = OuterTransport(*parts, cap)
        tracers = None
        if (m := self.state.tracers) is not None:
            tracers = Tracers(m, wind, [*map(self._movers.treatment, problem.tracers)])
        self._step = IteratedStep(self.state, self._equations, transport, tracers, system, stepping)

    def advance(self, seconds: float) -> None:
        self.solver_iterations = self._step.step(self.state, self._absolute_vorticity)


class GungHoExplicit(_GungHoDynamics):
    """The shallow-water model, with a time scheme that needs only tendencies."""

    def __init__(self, config: Config, domain: Domain, problem: Problem) -> None:
        super().__init__(config, domain, problem)
        parts = (self._equations, self._movers.wind, self._assembled_mass, self._vorticity)
        self._stepper = Stepper(config, domain, Tendencies(*parts))
        self.other_cure = self._stepper.cure

    def advance(self, seconds: float) -> None:
        self._stepper.step(self.state)

    def update_memory(self, *, cold_start: bool) -> None:
        super().update_memory(cold_start=cold_start)
        if cold_start:
            self.memory = self._stepper.start(self.state, self._vorticity.memory)
