"""Damp the instability of Hollingsworth, Kållberg, Renner and Burridge (1983).

In the vector-invariant form, two terms that should cancel do not quite do so on a mesh. With
rotation, that makes the shortest waves grow, at a rate of about f U / c. The surface's waves are
too fast for it to matter, but those between layers are slow. So the filter acts only on differences
between layers' winds, and layers that move together are left as a single layer would be.
"""

import math

from lfric_swe.algorithms.operators.mass import MassMatrix
from lfric_swe.kernels.mixed_fe.shear_filter import minus_curl, roughness, subtract_shear
from lfric_swe.kernels.operators.assembly import gather
from lfric_swe.kernels.operators.divergence import divergence
from lfric_swe.kernels.operators.laplacian import corner_areas, corner_circulations, weak_descent
from lfric_swe.psy import (
    V0,
    V1,
    V2,
    VERTICES,
    Array,
    Field,
    SimdField,
    X_divideby_Y,
    invoke,
    setval_c,
)
from lfric_swe.psy.fem import ON_VERTICES, replayed

# The share of the shortest wave that a step removes, at a Courant number of 1, if waves are still.
# With half of this, two layers of one density drift apart in Williamson's second test.
_STRENGTH = 4.0
# Nothing has been seen to grow unless the wind outruns the slowest waves. The filter comes in
# between these two ratios of their Courant numbers.
_BEGINS, _IS_WHOLE = 1.0, 2.0
_MOST_AT_ONCE = 1.5
_LEVELS_IN_AN_OCTAVE = 8
_GREATEST_EIGENVALUE = 64.0  # of the Laplacian squared


class ShearFilter:
    """`shares` are the layers' of the whole mass, and `waves` is the slowest waves' Courant number.

    In a step, the fastest rotation turns the wind through the angle `turn`, which is f Δt.
    """

    def __init__(
        self, mass: MassMatrix, area: Field, shares: Array, waves: float, turn: float
    ) -> None:
        self._local, self._shares, self._amount = mass.shared_local(), shares, shares[:1].copy()
        self.domain = domain = area.domain
        # The growth is less if the Rossby radius c / f is more than a cell.
        self._strength, self._waves = turn and _STRENGTH * turn / max(waves, turn), waves
        self._mass = mass.assembled()
        self._outflows, self._roughness, self._circulations, *self._winds = (
            Field(domain, space, layered=True) for space in (V2, V2, V0, V1, V1, V1)
        )
        self._corners = SimdField(domain, V2, (4,), layered=True)
        self._area, ones, vertex_area = area, Field(domain, V0), Field(domain, V0)
        self._weights = (
            Field(domain, V0),
            vertex_area,
        )  # for vorticity, and then back to cells' sizes
        invoke(
            corner_areas(quarters := SimdField(domain, V2, (4,)), area),
            gather[VERTICES](vertex_area, quarters, *ON_VERTICES.gathering),
            setval_c(ones, 1.0),
            X_divideby_Y(self._weights[0], ones, vertex_area),
        )

    def __call__(self, u: Field, courant: float) -> None:
        """One step's damping. What it invokes must have run before it is called again."""
        onset = (courant / self._waves - _BEGINS) / (_IS_WHOLE - _BEGINS) if self._waves else 1.0
        if share := self._strength * courant * min(max(onset, 0.0), 1.0):
            # Like a count of substeps, it then stays as it is under a small change of the state.
            share = 2 ** (round(_LEVELS_IN_AN_OCTAVE * math.log2(share)) / _LEVELS_IN_AN_OCTAVE)
        if passes := math.ceil(share / _MOST_AT_ONCE):
            self._amount[0] = share / passes / _GREATEST_EIGENVALUE
        for _ in range(passes):
            self._pass(u)

    @replayed
    def _pass(self, u: Field) -> None:
        """∇⁴u is found in two parts. If either leaked into the other, short waves would grow."""
        rotational, divergent, terms = self._winds
        invoke(
            divergence(self._outflows, u, self._area),
            roughness(self._roughness, self._outflows, self._area),
            weak_descent(terms, self._roughness),
        )
        self._mass.precondition(divergent, terms, 1.0)
        for x, weight in zip((u, rotational), self._weights, strict=True):
            invoke(
                corner_circulations(self._corners, x, self._local),
                gather[VERTICES](self._circulations, self._corners, *ON_VERTICES.gathering),
                minus_curl(rotational, self._circulations, weight),
            )
        invoke(subtract_shear(u, rotational, divergent, self._shares, self._amount))
