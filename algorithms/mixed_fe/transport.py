"""Finite-volume transport by the method of lines (Kent et al. 2023, section 4)."""

import math

from lfric_swe.algorithms.common.geometry import Geometry
from lfric_swe.algorithms.common.state import CourantError
from lfric_swe.kernels.common.divergence import courant_number
from lfric_swe.kernels.mixed_fe.reconstruction import reconstruction_weights
from lfric_swe.kernels.mixed_fe.transport import (
    blend_stages,
    euler_stage,
    pair_weights,
    reconstruct,
    upwind_flux,
)
from lfric_swe.psy import V1, V2, Field, Operator, inc_X_plus_bY, invoke, setval_c, setval_X
from lfric_swe.psy.fem import Rule, in_every_cell, shared, side_rule
from lfric_swe.psy.stencils import RECONSTRUCTION_SIZES, reconstruction_stencil

# A little under the limits of SSP-RK3 with upwind fluxes: 1.26, 1.63 and 1.43 in one dimension.
_STABLE_COURANT = {0: 1.0, 2: 1.5, 4: 1.3}
_MOST_SUBSTEPS = 50


def substeps_for(courant: float, limit: float) -> int:
    if not courant <= _MOST_SUBSTEPS * limit:
        raise CourantError(f"transport would need more than {_MOST_SUBSTEPS} substeps")
    return max(1, math.ceil(courant / limit))


class Reconstruction:
    """Least-squares polynomials of order 0, 2 or 4 in each cell (section 4.1).

    They fit means `by_area`, as equation 19 reads, or else over the reference square. The authors'
    Fortran does the latter, and the paper's figures come from it.
    """

    def __init__(self, geometry: Geometry, order: int, *, by_area: bool) -> None:
        self.order, self._geometry, self._shares = order, geometry, geometry.shares
        self.rule = side_rule(order // 2 + 1, geometry.coord_order)
        self._neighbours = RECONSTRUCTION_SIZES[order][0] - 1
        if not by_area:
            self._shares = in_every_cell(geometry.domain, geometry.rule.weights)

    def on_cells(self, rule: Rule | None = None) -> Field:
        """(side, neighbour) weights for the mean along each side, or for another `rule` there."""
        geometry, rule = self._geometry, rule or self.rule
        weights = Operator(geometry.domain, V2, (4, self._neighbours))
        shapes = (geometry.points, self._shares, geometry.chi)
        tables = (geometry.centre.basis, rule.basis, rule.weights)
        invoke(
            reconstruction_weights(weights, *shapes, *tables, reconstruction_stencil(self.order))
        )
        return weights

    def on_edges(self, rule: Rule | None = None) -> Field:
        """(2, neighbour) the same, for each of an edge's cells."""
        pairs = Operator(self._geometry.domain, V1, (2, self._neighbours))
        invoke(pair_weights(pairs, self.on_cells(rule)))
        return shared(pairs)


class UpwindFluxes:
    """Fluxes of the reconstruction in the upwind cell (section 4.2)."""

    def __init__(self, reconstruction: Reconstruction) -> None:
        self.stable_courant = _STABLE_COURANT[reconstruction.order]
        self._cells = reconstruction_stencil(reconstruction.order)
        self._weights = shared(reconstruction.on_cells())
        self._sides: dict[tuple[int, ...], Field] = {}  # for each number of columns

    def set_wind(self, wind: Field) -> None:
        self._wind = wind

    def __call__(self, flux: Field, s: Field) -> None:
        if s.shape not in self._sides:
            self._sides[s.shape] = Operator(s.domain, V2, (4, *s.shape))
        sides = self._sides[s.shape]
        invoke(
            reconstruct(sides, s, self._weights, self._cells), upwind_flux(flux, self._wind, sides)
        )


class Transport:
    """Three-stage SSP Runge-Kutta (equations 15 and 16) for a field with `columns` quantities."""

    def __init__(self, geometry: Geometry, fluxes: UpwindFluxes, columns: int) -> None:
        self._area, self._fluxes = geometry.area, fluxes
        self._second = Operator(geometry.domain, V2, (columns,))
        self._blend, self._current = self._second.like(), self._second.like()
        self._partial = Operator(geometry.domain, V1, (columns,))

    def mean_flux(self, flux: Field, s: Field, predicted: Field, wind: Field, dt: float) -> None:
        """The time-mean flux of s over a step, in as many substeps as stability needs."""
        [courant] = invoke(courant_number(dt, wind, self._area))
        substeps = substeps_for(courant, self._fluxes.stable_courant)
        self._fluxes.set_wind(wind)
        if substeps == 1:
            self._runge_kutta(flux, s, predicted, dt)
            return
        current, partial = self._current, self._partial
        invoke(setval_c(flux, 0.0), setval_X(current, s))
        for substep in range(substeps):
            self._runge_kutta(partial, current, current if substep else predicted, dt / substeps)
            invoke(
                inc_X_plus_bY(flux, 1 / substeps, partial),
                euler_stage(current, s, dt, flux, self._area),
            )

    def _runge_kutta(self, flux: Field, s: Field, first: Field, dt: float) -> None:
        """Only the first stage sees the predictor; building on it would count ∇·u twice."""
        self._fluxes(flux, first)
        invoke(euler_stage(self._second, s, dt, flux, self._area))
        self._fluxes(flux, self._second)
        invoke(blend_stages(self._blend, s, first, self._second, dt, flux, self._area))
        # Fluxes are linear in s, so the stages' mean flux is the flux of their mean.
        self._fluxes(flux, self._blend)
