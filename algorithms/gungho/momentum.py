"""The two forms of the momentum equation: what each transports, and what it takes as a force.

Vector-invariant:  ∂u/∂t + qΦ u^⊥ = -∇K + pressure
Momentum:          ∂u/∂t + u·∇u   = -f u^⊥ + pressure
"""

from typing import NamedTuple, Protocol

from lfric_swe.algorithms.operators.geometry import Geometry
from lfric_swe.algorithms.operators.mass import MassMatrix, assemble_on_edges
from lfric_swe.algorithms.transport.protocol import AdvectingWind, FluxTransport, Transport
from lfric_swe.kernels.gungho.components import (
    component_weights,
    from_components,
    solve_in_cell,
    to_components,
)
from lfric_swe.kernels.gungho.forces import coriolis_terms, invariant_terms, kinetic_energy
from lfric_swe.kernels.mixed_fe.momentum import subtract_vorticity_flux
from lfric_swe.kernels.operators.matrices import mass_matrix, mass_plus_coriolis
from lfric_swe.kernels.transport.components import as_component, as_densities, flux_of_geopot
from lfric_swe.psy import V1, V2, Field, SimdField, invoke
from lfric_swe.psy.fem import cell_rule, shared


class Flow(NamedTuple):
    """What is transported. Each form reads the wind or the vorticity, but not both."""

    u: Field
    geopot: Field
    absolute_vorticity: Field


class MomentumEquation(Protocol):
    carries_wind: bool  # or else the vorticity

    def terms(self, u: Field, inertia: float, weight: float) -> Field:
        """Each cell's share of inertia u - weight (the force besides pressure), in weak form."""

    def transport(self, mass_flux: Field, momentum: Field, flow: Flow, wind: AdvectingWind) -> None:
        """Find the mean flux of Φ over a step, and the step's change in M1 u."""


class KineticEnergy:
    """K, the mean of |u|² / 2 at 2 by 2 Gauss points."""

    def __init__(self, geometry: Geometry) -> None:
        rule, squares = cell_rule(2, geometry.coord_order), SimdField(geometry.domain, V2, (4, 4))
        invoke(mass_matrix(squares, geometry.chi, rule.basis, rule.points, rule.weights, by_area=0))
        self._squares, self._kinetic = shared(squares), geometry.area.like()

    def of(self, u: Field) -> Field:
        """K of the wind `u`, in work space that the next call overwrites."""
        invoke(kinetic_energy(self._kinetic, u, self._squares))
        return self._kinetic


class VectorInvariantForm:
    """The flux of qΦ turns the wind, and -∇K is a force. `densities` moves Φ and qΦ."""

    carries_wind = False

    def __init__(self, mass: MassMatrix, kinetic: KineticEnergy, densities: FluxTransport) -> None:
        self._mass, self._kinetic = mass.shared_local(), kinetic
        self._transport, domain = densities, mass.local.domain
        self._terms, self._zero = SimdField(domain, V2, (4,)), Field(domain, V1)
        self._densities, self._fluxes = SimdField(domain, V2, (2,)), SimdField(domain, V1, (2,))

    def terms(self, u: Field, inertia: float, weight: float) -> Field:
        invoke(invariant_terms(self._terms, inertia, u, weight, self._kinetic.of(u), self._mass))
        return self._terms

    def transport(self, mass_flux: Field, momentum: Field, flow: Flow, wind: AdvectingWind) -> None:
        invoke(as_densities(self._densities, flow.geopot, flow.absolute_vorticity))
        self._transport.flux(self._fluxes, self._densities, wind)
        invoke(
            flux_of_geopot(mass_flux, self._fluxes),
            subtract_vorticity_flux(momentum, self._zero, wind.dt, self._fluxes),
        )


class MomentumForm:
    """The wind's three Cartesian components are advected, and -f u^⊥ is a force.

    `depth` moves Φ, and `components` the wind. `f` is at the quadrature points.
    If `broken`, each cell projects the components' change by itself, and edges take the average.
    """

    carries_wind = True

    def __init__(
        self,
        geometry: Geometry,
        mass: MassMatrix,
        f: Field,
        depth: FluxTransport,
        components: Transport,
        *,
        broken: bool,
    ) -> None:
        domain, rule = geometry.domain, geometry.rule
        self._depth, self._components, self._broken = depth, components, broken
        self._mass, self._coriolis = mass.shared_local(), mass.local.like()
        self._axes, self._integrals = SimdField(domain, V2, (2, 3)), SimdField(domain, V2, (4, 3))
        tables = (geometry.centre.basis, rule.basis, rule.points, rule.weights)
        no_mass = mass.local.like()
        invoke(
            mass_plus_coriolis(self._coriolis, no_mass, 1.0, f, rule.points, rule.weights),
            component_weights(self._axes, self._integrals, geometry.chi, *tables),
        )
        if broken:
            invoke(solve_in_cell(self._integrals, mass.local))
        self._terms, self._geopot, self._wind, self._change = (
            SimdField(domain, V2, (count,)) for count in (4, 1, 3, 3)
        )
        self._flux = SimdField(domain, V1, (1,))

    def terms(self, u: Field, inertia: float, weight: float) -> Field:
        invoke(coriolis_terms(self._terms, inertia, u, weight, self._coriolis, self._mass))
        return self._terms

    def transport(self, mass_flux: Field, momentum: Field, flow: Flow, wind: AdvectingWind) -> None:
        invoke(
            as_component(self._geopot, flow.geopot), to_components(self._wind, flow.u, self._axes)
        )
        self._depth.flux(self._flux, self._geopot, wind)
        self._components.change(self._change, self._wind, wind)
        invoke(
            flux_of_geopot(mass_flux, self._flux),
            from_components(self._terms, self._change, self._integrals),
            assemble_on_edges(momentum, self._terms),
        )
        if self._broken:  # which gave the change in u, and not yet that in M1 u
            invoke(assemble_on_edges(momentum, self.terms(momentum, 1.0, 0.0)))
