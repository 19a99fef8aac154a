"""The finite-element operators of the momentum equation (Kent et al. 2023, section 3)."""

from typing import Protocol

from lfric_swe.algorithms.common.geometry import Geometry
from lfric_swe.algorithms.common.mass import (
    MASS_SPECTRUM,
    AssembledMass,
    Projection,
    assemble_on_edges,
)
from lfric_swe.kernels.mixed_fe.matrices import add_diagonal, mass_matrix
from lfric_swe.kernels.mixed_fe.momentum import momentum_terms, subtract_vorticity_flux
from lfric_swe.kernels.mixed_fe.vorticity import circulation_source
from lfric_swe.psy import V1, V1_CURL, V2, Field, Operator, invoke
from lfric_swe.psy.fem import ON_EDGES, shared

_PROJECTION_TOLERANCE = 1e-4  # which takes six sweeps


class MassMatrix:
    """M1 of equation 34: each cell's matrix, and the assembled diagonal."""

    def __init__(self, geometry: Geometry) -> None:
        rule = geometry.rule
        self.local = Operator(geometry.domain, V2, (4, 4))
        self.diagonal = Field(geometry.domain, V1)
        invoke(
            mass_matrix(self.local, geometry.chi, rule.basis, rule.points, rule.weights),
            add_diagonal(self.diagonal, self.local),
        )


class Operators(Protocol):
    """The spatial terms that the semi-implicit step needs; the high-order scheme has its own."""

    kinetic: Field  # K, of the wind last given to `explicit_terms`
    circulation: Field  # of the wind last given to both `project` and `explicit_terms`
    memory: dict[str, Field]  # first guesses, which a restart needs to give the same bits

    def project(self, u: Field, *, afresh: bool) -> None:
        """Bring `memory` up to a wind that is one step on, or else quite new."""

    def explicit_terms(self, known: Field, u: Field, geopot: Field, weight: float) -> None:
        """known = u - weight ∇(K + Φ + Φs), in weak form."""

    def implicit_terms(self, u: Field, geopot: Field, weight: float) -> Field:
        """Each cell's share of u + weight ∇(K + Φ + Φs), in weak form."""

    def subtract_perp(self, target: Field, known: Field, dt: float, fluxes: Field) -> None:
        """target = known - Δt F^⊥(qΦ), in weak form."""

    def centre_winds(self, u: Field) -> Field:
        """Vectors at the cells' centres."""


class LowestOrderOperators:
    """The operators as published."""

    def __init__(self, geometry: Geometry, mass: MassMatrix, surface: Field) -> None:
        domain = geometry.domain
        self.centre_winds = geometry.centre_winds
        self._area, self._surface, self._local_mass = geometry.area, surface, shared(mass.local)
        self._terms, self.kinetic = Operator(domain, V2, (4,)), Field(domain, V2)
        self._mass = AssembledMass(mass.local, V1_CURL, ON_EDGES, MASS_SPECTRUM)
        self._projection = Projection("circulation", self._mass, _PROJECTION_TOLERANCE)
        self.circulation, self.memory = self._projection.answer, self._projection.memory
        self._source = self._mass.field()

    def project(self, u: Field, *, afresh: bool) -> None:
        """Solve M1 v = -W u for the circulations."""
        invoke(circulation_source(self._source, u))
        self._projection.solve(self._source, afresh=afresh)

    def explicit_terms(self, known: Field, u: Field, geopot: Field, weight: float) -> None:
        invoke(assemble_on_edges(known, self.implicit_terms(u, geopot, -weight)))

    def implicit_terms(self, u: Field, geopot: Field, weight: float) -> Field:
        fixed = (self._surface, self._local_mass, self._area)
        invoke(momentum_terms(self._terms, self.kinetic, u, weight, geopot, *fixed))
        return self._terms

    def subtract_perp(self, target: Field, known: Field, dt: float, fluxes: Field) -> None:
        invoke(subtract_vorticity_flux(target, known, dt, fluxes))
