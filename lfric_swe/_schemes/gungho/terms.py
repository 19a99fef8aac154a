"""LFRic's algorithms, put together from the settings."""

import functools

from lfric_swe._cases.case import LevelledCase
from lfric_swe._cases.problem import Problem, Scalar
from lfric_swe._schemes.elements import Background
from lfric_swe._schemes.gungho.keys import CONSISTENT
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
from lfric_swe.algorithms.timestepping.given_wind import CarriedDepth
from lfric_swe.algorithms.timestepping.stepper import Stepper, Stepping, Tendencies
from lfric_swe.algorithms.timestepping.transport_alone import TransportAlone
from lfric_swe.algorithms.transport.fluxes import Fluxes, UpwindFluxes
from lfric_swe.algorithms.transport.tracers import SomeTracers, TracerTransport
from lfric_swe.kernels.operators.integrals import greatest
from lfric_swe.kernels.operators.vorticity import curl_plus_f
from lfric_swe.psy import Field, invoke, setval_c
from lfric_swe.psy.fem import Domain

# Waves in the depth beyond the linearisation's are stepped explicitly. A broad hill at C24 is
# stable when their Courant number is 0.7, and is not at 0.85.
_GREATEST_EXPLICIT_COURANT = 0.7


class SampledAsLfric(Quadrilaterals):
    """Scalars take their values at the cells' centres, and the initial wind is projected."""

    def project(self, function: Scalar) -> Field:
        return self.geometry.centre_values(function)

    def initial_wind(self, problem: Problem) -> Field:
        if problem.stream_function:
            return wind_of_stream_function(self.geometry, problem.stream_function)
        return projected_wind(self.geometry, MassMatrix(self.geometry).assembled(), problem.wind)


def lfric_elements(settings: Config, domain: Domain) -> Quadrilaterals:
    kind = SampledAsLfric if settings.discretisation.starts_as_lfric else Quadrilaterals
    return kind(settings, domain)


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
            parts = (self._momentum(f), buoyancy, self._mass.assembled(), self._vorticity)
            self._dynamics = Dynamics(*parts, self._surface, self._reference)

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

    def tendencies(self, state: State) -> Tendencies:
        return GungHoTendencies(self._dynamics, self._dt, self.tracer_transport(state))

    def semi_implicit(self, state: State, background: Background, stepping: Stepping) -> Stepper:
        resting, no_rotation = self._area.like(), self._geometry.shares.like()
        invoke(setval_c(resting, self._depth_to_linearise_about(background)))
        newton = self._newton(no_rotation, resting, stepping, follows_depth=False)
        kind = CheapOuterTransport if self._keys.cheap_update else OuterTransport
        transport = kind(self._dynamics, stepping, self._keys.cap_density_predictor)
        tracers = self._carried_by_wind(state)
        return IteratedStep(state, self._dynamics, transport, tracers, newton, stepping)

    def in_given_wind(self, state: State) -> Stepper:
        tracers, transport = self._carried_by_wind(state), self._transports.of("geopot")
        return CarriedDepth(transport, self._area, self._dt, tracers.step if tracers else None)

    def _carried_by_wind(self, state: State) -> Tracers | None:
        if not state.tracers or all(self._follow_mass_flux(state)):
            return None
        forms = [self._transports.options(name).conservative for name in state.tracer_names]
        return Tracers(state.tracers, self._transports.of(*state.tracer_names), forms)

    def _depth_to_linearise_about(self, background: Background) -> float:
        """LFRic's, unless the fluid is so much deeper that its gravity waves would grow."""
        geopot, domain = background.initial_geopot.owned, self._area.domain
        excess = self._dt**2 * (geopot - self._reference) / self._area.owned
        squared_courant, deepest = domain.reductions.maxima(excess, geopot)
        if squared_courant <= _GREATEST_EXPLICIT_COURANT**2:
            return self._reference
        domain.notes.add(
            f"The step is linearised about the greatest geopotential, {deepest:.6g}, since it "
            f"would be unstable about ref_gp = {self._reference:.6g}"
        )
        return deepest

    def tracer_transport(self, state: State) -> TracerTransport | None:
        chosen = self._follow_mass_flux(state)
        if state.tracers is None or not any(chosen):
            return None
        limited = [*map(self._keys.is_bounded, state.tracer_names)]
        parts = (state.tracers, self._area, self._fluxes, limited)
        return TracerTransport(*parts) if all(chosen) else SomeTracers(*parts, chosen)

    def _follow_mass_flux(self, state: State) -> list[bool]:
        """For each tracer, whether it does. Otherwise the wind carries it, as in LFRic."""
        keys = self._keys
        forms = (keys.option("equation_form", name) for name in state.tracer_names)
        return [keys.is_explicit or form == CONSISTENT for form in forms]

    @functools.cached_property
    def _fluxes(self) -> Fluxes:
        return UpwindFluxes(self._transports.fit)

    def transport_alone(self, state: State, problem: Problem) -> Stepper:
        return TransportAlone(self._transports.of("geopot"), self._area, self._dt)
