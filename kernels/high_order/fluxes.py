"""Fluxes to fourth order: the mean of u s along an edge is ū š + δu δs / 12."""

import math

from lfric_swe._infrastructure.mesh.stencils import (
    EDGE_SIDES,
    NEIGHBOURHOOD_EDGES,
    both_sides,
    reconstruction_stencil,
)
from lfric_swe.kernels.high_order.momentum import recover
from lfric_swe.kernels.mixed_fe.transport import departure
from lfric_swe.psy import (
    CELLS,
    EDGE_CELLS,
    EDGES,
    READ,
    READWRITE,
    V1,
    V2,
    WRITE,
    Array,
    field,
    kernel,
    scratch,
)
from lfric_swe.psy._intrinsics import choose
from lfric_swe.psy._pipeline import unroll

# A slope from the two Gauss points along a side, carried out from the two lines of them.
_NEAR, _FAR = (math.sqrt(3) + 3) / 2, (math.sqrt(3) - 3) / 2


@kernel(
    CELLS,
    slopes=field(WRITE, V2),
    u=field(READ, V1, via="edges"),
    winds=field(READ, V2),
    edges=NEIGHBOURHOOD_EDGES,
)
def side_slopes(cell: int, slopes: Array, u: Array, winds: Array, edges: Array) -> None:
    """δu: the change of the outward flux density, anticlockwise along each side."""
    wind = scratch(8)
    recover(wind, winds[cell], u, edges)
    west, east = wind[4] - wind[0], wind[6] - wind[2]
    south, north = wind[3] - wind[1], wind[7] - wind[5]
    slopes[cell, 0] = -(_NEAR * south + _FAR * north)
    slopes[cell, 1] = _NEAR * east + _FAR * west
    slopes[cell, 2] = -(_NEAR * north + _FAR * south)
    slopes[cell, 3] = _NEAR * west + _FAR * east


@kernel(
    EDGES,
    shear=field(WRITE, V1),
    slopes=field(READ, V2, via="cells"),
    cells=EDGE_CELLS,
    sides=EDGE_SIDES,
)
def mean_slope(edge: int, shear: Array, slopes: Array, cells: Array, sides: Array) -> None:
    """Normal and tangent both reverse across an edge, so its two slopes have the same sign."""
    shear[edge] = 0.5 * (slopes[cells[0], sides[0]] + slopes[cells[1], sides[1]])


@kernel(
    EDGES,
    flux=field(READWRITE, V1),
    wind=field(READ, V1),
    shear=field(READ, V1),
    s=field(READ, V2, via="cells"),
    moments=field(READ, V1),
    cells=both_sides(reconstruction_stencil(2)),
)
def add_covariance(
    edge: int, flux: Array, wind: Array, shear: Array, s: Array, moments: Array, cells: Array
) -> None:
    """Add δu δs / 12; `moments` give each cell's δs / 12, anticlockwise round that cell."""
    for k in range(s.shape[1]):
        behind = departure(s[:, k], moments[edge, 0], cells[0])
        ahead = -departure(s[:, k], moments[edge, 1], cells[1])
        flux[edge, k] += shear[edge] * choose(wind[edge] > 0, behind, ahead)
        unroll()
