"""The finite-element operators of the momentum equation (Kent et al. 2023, section 3)."""

from typing import Protocol

from lfric_swe._fem.sharing import shared
from lfric_swe.algorithms.common.chebyshev import chebyshev_weights, sweeps_needed
from lfric_swe.algorithms.common.geometry import Geometry
from lfric_swe.kernels.common.extrapolation import extrapolate
from lfric_swe.kernels.mixed_fe.matrices import add_diagonal, assemble_couplings, mass_matrix
from lfric_swe.kernels.mixed_fe.momentum import (
    assemble_terms,
    momentum_terms,
    subtract_vorticity_flux,
)
from lfric_swe.kernels.mixed_fe.vorticity import circulation_source, mass_sweep
from lfric_swe.psy import V1, V1_CURL, V2, Field, Operator, invoke, setval_c, setval_X

# Bounds on the eigenvalues of M1 over its diagonal, on any cubed sphere.
MASS_SPECTRUM = (0.45, 2.25)
_SWEEPS_FROM_EXTRAPOLATION = 6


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
        self._area, self._diagonal, self._surface = geometry.area, mass.diagonal, surface
        self._terms = Operator(domain, V2, (4,))
        self.kinetic = Field(domain, V2)
        self.circulation = Field(domain, V1_CURL)
        self._earlier, self._spare, self._source = (self.circulation.like() for _ in range(3))
        self.memory = {"circulation": self.circulation, "earlier_circulation": self._earlier}
        couplings, ones = Operator(domain, V1, (2, 3)), Field(domain, V1)
        invoke(
            setval_c(ones, 1.0),
            assemble_couplings(couplings, mass.local, mass.diagonal, ones),
        )
        self._couplings, self._local_mass = shared(couplings), shared(mass.local)

    def project(self, u: Field, *, afresh: bool) -> None:
        """Solve M1 v = -W u for the circulations, by a fixed number of Chebyshev sweeps."""
        low, high = MASS_SPECTRUM
        step, radius = 2 / (high + low), (high - low) / (high + low)
        pairs = (sweeps_needed(radius, 1e-14) if afresh else _SWEEPS_FROM_EXTRAPOLATION) // 2
        v, spare, system = self.circulation, self._spare, (self._source, self._couplings)
        invoke(circulation_source(self._source, u, self._diagonal), extrapolate(v, self._earlier))
        weights = chebyshev_weights(radius, 2 * pairs)
        for odd, even in zip(weights[::2], weights[1::2], strict=True):
            invoke(
                mass_sweep(spare, v, *system, step, odd), mass_sweep(v, spare, *system, step, even)
            )
        if afresh:
            invoke(setval_X(self._earlier, v))

    def explicit_terms(self, known: Field, u: Field, geopot: Field, weight: float) -> None:
        invoke(assemble_terms(known, self.implicit_terms(u, geopot, -weight)))

    def implicit_terms(self, u: Field, geopot: Field, weight: float) -> Field:
        fixed = (self._surface, self._local_mass, self._area)
        invoke(momentum_terms(self._terms, self.kinetic, u, weight, geopot, *fixed))
        return self._terms

    def subtract_perp(self, target: Field, known: Field, dt: float, fluxes: Field) -> None:
        invoke(subtract_vorticity_flux(target, known, dt, fluxes))
