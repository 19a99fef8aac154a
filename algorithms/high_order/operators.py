"""The spatial terms, evaluated from a quadratic wind recovered from neighbouring fluxes.

The unknowns and the linear system stay as published; only the residual changes.
"""

from dataclasses import replace

from lfric_swe.algorithms.common.geometry import Geometry
from lfric_swe.algorithms.common.mass import assemble_on_edges
from lfric_swe.algorithms.mixed_fe.transport import Reconstruction, UpwindFluxes
from lfric_swe.kernels.high_order.circulation import (
    jump_stiffness,
    mean_and_jump,
    side_circulations,
    spread_damping,
    subtract_damping,
)
from lfric_swe.kernels.high_order.fit import recovery_weights, reference_mean_weights
from lfric_swe.kernels.high_order.fluxes import add_covariance, mean_slope, side_slopes
from lfric_swe.kernels.high_order.momentum import (
    add_gradient,
    mean_wind,
    momentum_and_energy,
    perp_terms,
    subtract_terms,
)
from lfric_swe.psy import V1, V1_CURL, V2, Call, Field, Operator, invoke
from lfric_swe.psy.fem import Rule, cell_rule, shared, side_rule
from lfric_swe.psy.stencils import reconstruction_stencil

# Undamped, errors grow tenfold or more in a fortnight. More than this adds to the imprint.
_JUMP_DAMPING = 0.1
# Skewed cells need more, or streaks grow there over months. This gives four times at a corner.
_SKEW_BOOST = 10.0


def _first_moment(sides: Rule) -> Rule:
    """From a `side_rule`, one for the mean of t - 1/2 times a function, where t runs along it."""
    return replace(sides, weights=sides.weights * (sides.points[0, :, 0] - 0.5))


class Recovery:
    """Weights from the fluxes round a cell to the wind within it."""

    def __init__(self, geometry: Geometry) -> None:
        domain = geometry.domain
        self.gauss, sides = cell_rule(2, geometry.coord_order), side_rule(3, geometry.coord_order)
        weights = [Field(domain, V2, shape) for shape in ((16, 8), (16, 4), (4, 4))]
        invoke(
            recovery_weights(
                *weights,
                *geometry.edge_points(),
                geometry.chi,
                centre_basis=geometry.centre.basis,
                gauss_basis=self.gauss.basis,
                side_basis=sides.basis,
                side_weights=sides.weights,
            )
        )
        self.winds, self.circulations, self.metric = (shared(weights.pop(0)) for _ in range(3))


class RecoveredOperators:
    """The `Operators` of the semi-implicit step, to fourth order."""

    def __init__(
        self,
        geometry: Geometry,
        recovery: Recovery,
        quadratic: Reconstruction,
        surface: Field,
        dt: float,
        least_rate: float,
    ) -> None:
        domain, self._least_rate = geometry.domain, least_rate
        self._geometry, self._recovery, self._surface, self._dt = geometry, recovery, surface, dt
        self._terms, self._momentum = Operator(domain, V2, (4,)), Operator(domain, V2, (4,))
        self._shares, self._shift = Operator(domain, V2, (16,)), Operator(domain, V2, (8,))
        self.kinetic = Field(domain, V2)
        self.circulation, self._damping = Field(domain, V1_CURL), Field(domain, V1_CURL)
        self.memory: dict[str, Field] = {}
        self._momentum_is_current = False
        self._stiffness = Field(domain, V2)
        invoke(
            reference_mean_weights(self._shift, sides=quadratic.on_cells(), metric=recovery.metric),
            jump_stiffness(self._stiffness, _SKEW_BOOST, recovery.metric, geometry.area),
        )

    def project(self, u: Field, *, afresh: bool) -> None:
        """There is no mass matrix to solve, and so nothing to remember."""

    def explicit_terms(self, known: Field, u: Field, geopot: Field, weight: float) -> None:
        """Also damp the jumps in circulation: known -= Δt c Jᵀ (|u| / Δx) J u."""
        weights, terms = self._recovery.circulations, self._terms
        invoke(
            momentum_and_energy(self._momentum, self.kinetic, u, *self._wind_weights),
            side_circulations(terms, u, weights),
            mean_and_jump(
                mean=self.circulation,
                damping=self._damping,
                around=terms,
                kinetic=self.kinetic,
                stiffness=self._stiffness,
                least_rate=self._least_rate,
            ),
            spread_damping(self._shares, self._damping, weights),
            self._gradient(geopot, -weight),
            subtract_damping(terms, strength=_JUMP_DAMPING * self._dt, shares=self._shares),
            assemble_on_edges(known, terms),
        )
        self._momentum_is_current = True  # a step's first iterate is this very wind

    def implicit_terms(self, u: Field, geopot: Field, weight: float) -> Field:
        if not self._momentum_is_current:
            invoke(momentum_and_energy(self._momentum, self.kinetic, u, *self._wind_weights))
        self._momentum_is_current = False
        invoke(self._gradient(geopot, weight))
        return self._terms

    def subtract_perp(self, target: Field, known: Field, dt: float, fluxes: Field) -> None:
        invoke(
            perp_terms(self._terms, fluxes, self._recovery.winds),
            subtract_terms(target, known, dt, self._terms),
        )

    def centre_winds(self, u: Field) -> Field:
        vectors, basis = Field(u.domain, V2, (3,)), self._recovery.gauss.basis
        invoke(mean_wind(vectors, u, *self._wind_weights, self._geometry.chi, basis))
        return vectors

    @property
    def _wind_weights(self) -> tuple[Field, Field]:
        return self._recovery.winds, self._recovery.metric

    def _gradient(self, geopot: Field, weight: float) -> Call:
        return add_gradient(
            self._terms,
            self._momentum,
            weight,
            self.kinetic,
            geopot,
            self._surface,
            self._shift,
            cells=reconstruction_stencil(2),
        )


class ShearedFluxes(UpwindFluxes):
    """Quartic upwind fluxes, with the covariance of wind and scalar along each edge."""

    def __init__(
        self, quartic: Reconstruction, quadratic: Reconstruction, recovery: Recovery
    ) -> None:
        super().__init__(quartic)
        domain = recovery.winds.domain
        self._moments = quadratic.on_edges(_first_moment(quadratic.rule))
        self._winds = recovery.winds
        self._slopes, self._shear = Operator(domain, V2, (4,)), Field(domain, V1)

    def set_wind(self, wind: Field) -> None:
        super().set_wind(wind)
        invoke(side_slopes(self._slopes, wind, self._winds), mean_slope(self._shear, self._slopes))

    def __call__(self, flux: Field, s: Field) -> None:
        super().__call__(flux, s)
        invoke(add_covariance(flux, self._wind, self._shear, s, self._moments))
