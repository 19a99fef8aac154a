"""LFRic's algorithms, put together from the settings."""

import functools

from lfric_swe._cases.case import LevelledCase
from lfric_swe._cases.problem import Problem, Scalar
from lfric_swe._schemes.elements import Background
from lfric_swe._schemes.gungho.transports import Transports
from lfric_swe._schemes.quadrilateral import Quadrilaterals, QuadrilateralTerms
from lfric_swe._settings.config import Config
from lfric_swe.algorithms.gungho.advection import CheapOuterTransport, OuterTransport
from lfric_swe.algorithms.gungho.dynamics import Dynamics
from lfric_swe.algorithms.gungho.initial import projected_wind, wind_of_stream_function
from lfric_swe.algorithms.gungho.momentum import (
    KineticEnergy,
    MomentumEquation,
    MomentumForm,
    VectorInvariantForm,
)
from lfric_swe.algorithms.gungho.semi_implicit import IteratedStep
from lfric_swe.algorithms.gungho.tendencies import GungHoTendencies
from lfric_swe.algorithms.gungho.tracers import Tracers
from lfric_swe.algorithms.operators.mass import MassMatrix
from lfric_swe.algorithms.operators.vorticity import CIRCULATION_TOLERANCE, Vorticity
from lfric_swe.algorithms.state import State
from lfric_swe.algorithms.timestepping.stepper import Stepper, Stepping, Tendencies
from lfric_swe.algorithms.timestepping.transport_alone import TransportAlone
from lfric_swe.kernels.operators.integrals import greatest
from lfric_swe.kernels.operators.vorticity import curl_plus_f
from lfric_swe.psy import Field, invoke, setval_c


class SampledAsLfric(Quadrilaterals):
    """Scalars take their values at the cells' centres, and the initial wind is projected."""

    def project(self, function: Scalar) -> Field:
        return self.geometry.centre_values(function)

    def initial_wind(self, problem: Problem) -> Field:
        if problem.stream_function:
            return wind_of_stream_function(self.geometry, problem.stream_function)
        return projected_wind(self.geometry, MassMatrix(self.geometry).assembled(), problem.wind)


class GungHoTerms(QuadrilateralTerms):
    def __init__(self, settings: Config, elements: Quadrilaterals, background: Background) -> None:
        super().__init__(settings, elements, background)
        geometry, [f] = self._geometry, background.coriolis
        self._keys, self._mass = settings.discretisation, MassMatrix(geometry)
        self._transports, self._absolute = Transports(self._keys, geometry), self._area.like()
        mean_f = geometry.average(f)
        self._vorticity = Vorticity(self._mass, mean_f, self._area, CIRCULATION_TOLERANCE)
        self.memory = self._vorticity.memory
        if settings.equations.has_dynamics:
            [deepest], case = invoke(greatest(background.initial_geopot)), settings.case
            self._reference = case.ref_gp if isinstance(case, LevelledCase) else deepest
            buoyancy = self._transports.of("buoyancy") if settings.equations.thermal_swe else None
            self._dynamics = Dynamics(self._momentum(f), buoyancy, self._surface, self._reference)

    @functools.cached_property
    def _kinetic(self) -> KineticEnergy:
        return KineticEnergy(self._geometry)

    def _momentum(self, f: Field) -> MomentumEquation:
        transport_of, keys = self._transports.of, self._keys
        if not keys.carries_wind:
            return VectorInvariantForm(self._mass, self._kinetic, transport_of("geopot", "q"))
        moves = transport_of("geopot"), transport_of("wind", "wind", "wind")
        return MomentumForm(self._geometry, self._mass, f, *moves, broken=keys.broken_w2_projection)

    def update_memory(self, u: Field, *, cold_start: bool) -> None:
        self._vorticity.update_memory(u, cold_start=cold_start)

    def _flow(self, state: State) -> tuple[Field, Field, Field | None]:
        self._vorticity.absolute(self._absolute)
        return self._kinetic.of(state.u), self._absolute, None

    def vorticity(self, state: State) -> Field:
        result = self._area.like()
        invoke(curl_plus_f(result, self._vorticity.circulation, self._zero, self._area))
        return result

    def tendencies(self) -> Tendencies:
        mass = self._mass.assembled()
        return GungHoTendencies(self._dynamics, mass, self._vorticity, self._area, self._dt)

    def semi_implicit(self, state: State, background: Background, stepping: Stepping) -> Stepper:
        resting, no_rotation = self._area.like(), self._geometry.shares.like()
        invoke(setval_c(resting, self._reference))
        system = self._mixed_system(no_rotation, resting, stepping, follows_depth=False)
        keys, mass = self._keys, self._mass.assembled()
        parts = (self._dynamics, mass, self._area, stepping, keys.cap_density_predictor)
        transport: OuterTransport
        if keys.cheap_update:
            transport = CheapOuterTransport(*parts, self._vorticity)
        else:
            transport = OuterTransport(*parts)
        tracers = None
        if state.tracers is not None:
            names = state.tracer_names
            forms = [self._transports.options(name).conservative for name in names]
            tracers = Tracers(state.tracers, self._transports.of(*names), forms)
        return IteratedStep(state, self._dynamics, transport, tracers, system, stepping)

    def transport_alone(self, state: State, problem: Problem) -> Stepper:
        return TransportAlone(self._transports.of("geopot"), self._area, self._dt)
