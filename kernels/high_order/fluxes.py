"""Fluxes to fourth order: the mean of u s along an edge is ū š + δu δs / 12."""

import math
from dataclasses import replace

from lfric_swe.kernels.high_order.momentum import FLUXES, GAUSS_VALUES, recover
from lfric_swe.kernels.operators.sizes import COMPONENTS
from lfric_swe.psy import CELLS, EDGES, V1, V2, Read, ReadWrite, Row, Write, kernel, scratch
from lfric_swe.psy.fem import Rule
from lfric_swe.psy.simd import choose, unroll
from lfric_swe.psy.stencils import EDGE_CELLS, EDGE_SIDES, NEIGHBOURHOOD_EDGES

# A slope from the two Gauss points along a side, carried out from the two lines of them.
_NEAR, _FAR = (math.sqrt(3) + 3) / 2, (math.sqrt(3) - 3) / 2


def first_moment(sides: Rule) -> Rule:
    """From a `side_rule`, one for the mean of t - 1/2 times a function, where t runs along it."""
    return replace(sides, weights=sides.weights * (sides.points[0, :, 0] - 0.5))


@kernel(CELLS)
def side_slopes(
    cell: int,
    slopes: Write[V2, 4],
    u: Read[V1, NEIGHBOURHOOD_EDGES],
    winds: Read[V2, FLUXES, GAUSS_VALUES],
    edges: Row[NEIGHBOURHOOD_EDGES],
) -> None:
    """δu: the change of the outward flux density, anticlockwise along each side."""
    wind = scratch(GAUSS_VALUES)
    recover(wind, winds[cell], u, edges)
    west, east = wind[4] - wind[0], wind[6] - wind[2]
    south, north = wind[3] - wind[1], wind[7] - wind[5]
    slopes[cell, 0] = -(_NEAR * south + _FAR * north)
    slopes[cell, 1] = _NEAR * east + _FAR * west
    slopes[cell, 2] = -(_NEAR * north + _FAR * south)
    slopes[cell, 3] = _NEAR * west + _FAR * east


@kernel(EDGES)
def mean_slope(
    edge: int,
    shear: Write[V1],
    slopes: Read[V2, EDGE_CELLS, 4],
    cells: Row[EDGE_CELLS],
    sides: Row[EDGE_SIDES],
) -> None:
    """Normal and tangent both reverse across an edge, so its two slopes have the same sign."""
    shear[edge] = 0.5 * (slopes[cells[0], sides[0]] + slopes[cells[1], sides[1]])


@kernel(EDGES)
def add_covariance(
    edge: int,
    flux: ReadWrite[V1, COMPONENTS],
    wind: Read[V1],
    shear: Read[V1],
    s: Read[V2, EDGE_CELLS, COMPONENTS],
    raised: Read[V2, EDGE_CELLS, 4, COMPONENTS],
    cells: Row[EDGE_CELLS],
    sides: Row[EDGE_SIDES],
) -> None:
    """Add δu δs / 12. `raised` is s + δs / 12, with δs taken anticlockwise round each cell."""
    forward = choose(wind[edge] > 0, shear[edge], 0.0)
    backward = shear[edge] - forward
    for k in range(s.shape[1]):
        behind = raised[cells[0], sides[0], k] - s[cells[0], k]
        ahead = s[cells[1], k] - raised[cells[1], sides[1], k]
        flux[edge, k] += forward * behind + backward * ahead
        unroll()
