"""The scheme of Kent, Melvin and Wimmer (2023), put together from the settings."""

import numpy as np

from lfric_swe._cases.problem import Problem
from lfric_swe._schemes.elements import Background
from lfric_swe._schemes.flux_schemes import FluxScheme, UpwindPolynomial
from lfric_swe._schemes.geometry import MeshGeometry
from lfric_swe._schemes.layering import slowest_wave_speed
from lfric_swe._schemes.mixed_fe import FLUX_SCHEME
from lfric_swe._schemes.quadrilateral import Quadrilaterals, QuadrilateralTerms
from lfric_swe._settings.config import Config
from lfric_swe.algorithms.mixed_fe.operators import LowestOrderOperators, Operators
from lfric_swe.algorithms.mixed_fe.semi_implicit import SemiImplicit
from lfric_swe.algorithms.mixed_fe.shear_filter import ShearFilter
from lfric_swe.algorithms.mixed_fe.tendencies import MixedTendencies
from lfric_swe.algorithms.operators.mass import MassMatrix
from lfric_swe.algorithms.physics.buoyancy import Buoyancy
from lfric_swe.algorithms.physics.layers import Layers
from lfric_swe.algorithms.state import Diagnosis, State
from lfric_swe.algorithms.timestepping.stepper import Stepper, Stepping, Tendencies
from lfric_swe.algorithms.timestepping.transport_alone import TransportAlone
from lfric_swe.algorithms.transport.flux_stages import FluxStages
from lfric_swe.algorithms.transport.fluxes import Fluxes, Reconstruction, UpwindFluxes
from lfric_swe.kernels.operators.vorticity import curl_plus_f
from lfric_swe.psy import Field, invoke
from lfric_swe.psy._invoke import unchained
from lfric_swe.psy.fem import replayed


class MixedTerms(QuadrilateralTerms):
    """The published steps, with any `operators` for the momentum and any `fluxes` for transport."""

    def __init__(
        self,
        settings: Config,
        elements: Quadrilaterals,
        background: Background,
        operators: Operators,
        fluxes: Fluxes,
    ) -> None:
        super().__init__(settings, elements, background)
        self.domain, self._operators, self._fluxes = elements.domain, operators, fluxes
        self._floor, self._share = operators.layers.floor, operators.layers.weighted(self._area)
        # An explicit scheme's stages solve for the vorticity afresh, which leaves nothing to keep.
        self._is_explicit = settings.discretisation.is_explicit
        self._implicit_dt = 0.0 if self._is_explicit else settings.timestepping.alpha * self._dt
        self.memory = {} if self._is_explicit else operators.memory
        is_filtered = self.domain.layers > 1 and settings.layers.shear_filter
        self._shear_filter = self._make_shear_filter(background) if is_filtered else None

    def _make_shear_filter(self, background: Background) -> ShearFilter:
        elements, densities, mesh = (
            self._elements,
            self._settings.layers.densities,
            self.domain.mesh,
        )
        depths = abs(elements.exact_means(*elements.cell_values(background.initial_geopot)))
        [f] = self.domain.reductions.maxima(np.fabs(background.coriolis[0].owned).ravel())
        waves = slowest_wave_speed(depths, densities) * self._dt / (mesh.radius * mesh.spacing)
        shares = depths * densities / (depths @ densities)
        return ShearFilter(MassMatrix(self._geometry), self._area, shares, waves, f * self._dt)

    def filter(self, state: State, before: Diagnosis) -> None:
        if self._shear_filter:
            self._shear_filter(state.u, before.integrals.courant)

    def update_memory(self, u: Field, *, cold_start: bool) -> None:
        if not self._is_explicit:
            self._update_memory(u, cold_start)

    @replayed
    def _update_memory(self, u: Field, cold_start: bool) -> None:
        self._operators.update_memory(u, cold_start=cold_start)

    @replayed
    def _flow(self, state: State) -> tuple[Field, Field, Field | None]:
        if self._is_explicit:
            self._operators.update_memory(state.u, cold_start=True)
        flow = self._operators.diagnose(state, self._implicit_dt)
        return flow.kinetic, flow.absolute_vorticity, flow.momentum

    def vorticity(self, state: State) -> Field:
        result, flow = state.geopot.like(), self._operators.diagnose(state, self._implicit_dt)
        invoke(curl_plus_f(result, flow.circulation, self._zero, self._area))
        return result

    def cell_winds(self, u: Field) -> Field:
        return self._operators.centre_winds(u)

    def tendencies(self, state: State) -> Tendencies:
        mass, carried = MassMatrix(self._geometry).assembled(), self.tracer_transport(state)
        parts = (self._operators, self._fluxes, self._dt, self._buoyancy(state), carried)
        return MixedTendencies(self._area, mass, *parts)

    def semi_implicit(self, state: State, background: Background, stepping: Stepping) -> Stepper:
        [f], geopot = background.coriolis, background.initial_geopot
        newton = self._newton(
            f, geopot, stepping, buoyancy=state.buoyancy, layers=self._operators.layers
        )
        transport, buoyancy = FluxStages(self._area, self._fluxes, 2), self._buoyancy(state)
        return SemiImplicit(self._area, self._operators, transport, newton, stepping, buoyancy)

    def _buoyancy(self, state: State) -> Buoyancy | None:
        if state.buoyancy is None:
            return None
        return Buoyancy(self._operators.buoyant_gradient(), self._fluxes, self._area, self._dt)

    def transport_alone(self, state: State, problem: Problem) -> Stepper:
        transport = FluxStages(self._area, self._fluxes, components=1)
        return TransportAlone(transport, self._area, self._dt)


class UsersFluxes(Fluxes):
    """A user's `FluxScheme`, as the `Fluxes` that transport schemes call."""

    def __init__(self, part: FluxScheme, geometry: MeshGeometry) -> None:
        part.start(geometry)
        self._part, self.stable_courant = part, part.stable_courant

    def _flux(self, wind: Field, flux: Field, s: Field) -> None:
        with unchained(s.domain):
            self._part.fluxes(flux, wind, s)


def published_terms(
    settings: Config, elements: Quadrilaterals, background: Background
) -> MixedTerms:
    geometry, [f] = elements.geometry, background.coriolis
    [flux_scheme] = settings.chosen(FLUX_SCHEME)
    fluxes: Fluxes
    if isinstance(flux_scheme, UpwindPolynomial):
        order = flux_scheme.fv_horizontal_order
        fluxes = UpwindFluxes(Reconstruction(geometry, order, by_area=False))
    else:
        fluxes = UsersFluxes(flux_scheme, MeshGeometry(elements))
    mass, mean_f = MassMatrix(geometry), geometry.average(f)
    layers = Layers(background.surface, settings.layers.densities)
    operators = LowestOrderOperators(geometry, mass, layers, mean_f)
    return MixedTerms(settings, elements, background, operators, fluxes)
