"""Terms that are tested against the continuous functions φ, whose mass matrix is lumped.

A cell works out its `shares[cell, corner]` of each integral, and each vertex gathers its own.
"""

from lfric_swe._infrastructure.fem.triangles import P1NC
from lfric_swe._infrastructure.mesh.stencils import VERTEX_CELLS, VERTEX_CORNERS, VERTEX_PRESENT
from lfric_swe.kernels.p1nc.frames import (
    Pair,
    combine,
    dot,
    midpoint_values,
    midpoint_winds,
    outward,
)
from lfric_swe.psy import (
    CELL_EDGES,
    CELL_VERTICES,
    CELLS,
    READ,
    V0,
    V2,
    VERTICES,
    WRITE,
    Array,
    field,
    helper,
    kernel,
)


@helper
def share_convergence(shares: Array, total: Pair, normals: Array, widths: Array, cell: int) -> None:
    """∫F·∇φ from the `total` of F at the midpoints. What two corners gain, the third loses."""
    first = -dot(total, outward(normals, widths, cell, 1)) * (1 / 6)
    second = -dot(total, outward(normals, widths, cell, 2)) * (1 / 6)
    shares[cell, 0], shares[cell, 1], shares[cell, 2] = first, second, -(first + second)


@kernel(
    CELLS,
    shares=field(WRITE, V2),
    u=field(READ, P1NC, via="edges"),
    geopot=field(READ, V0, via="vertices"),
    normals=field(READ, V2),
    widths=field(READ, V2),
    edges=CELL_EDGES,
    vertices=CELL_VERTICES,
)
def flux_convergence(
    cell: int,
    shares: Array,
    u: Array,
    geopot: Array,
    normals: Array,
    widths: Array,
    edges: Array,
    vertices: Array,
) -> None:
    """∫Φu·∇φ, equation 7.9. The midpoint rule is exact for it."""
    winds, depths = midpoint_winds(u, edges, normals, cell), midpoint_values(geopot, vertices)
    total = combine(1.0, combine(depths[0], winds[0], depths[1], winds[1]), depths[2], winds[2])
    share_convergence(shares, total, normals, widths, cell)


@kernel(
    VERTICES,
    result=field(WRITE, V0),
    shares=field(READ, V2, via="cells"),
    weight=field(READ, V0),
    cells=VERTEX_CELLS,
    corners=VERTEX_CORNERS,
    present=VERTEX_PRESENT,
)
def gather_shares(
    vertex: int,
    result: Array,
    shares: Array,
    weight: Array,
    cells: Array,
    corners: Array,
    present: Array,
) -> None:
    """The weight times the sum of a vertex's shares."""
    total = 0.0
    for k in range(len(cells)):
        total += present[k] * shares[cells[k], corners[k]]
    result[vertex] = weight[vertex] * total


@kernel(
    CELLS, means=field(WRITE, V2), values=field(READ, V0, via="vertices"), vertices=CELL_VERTICES
)
def corner_mean(cell: int, means: Array, values: Array, vertices: Array) -> None:
    """The cell's mean of a continuous linear field."""
    means[cell] = (values[vertices[0]] + values[vertices[1]] + values[vertices[2]]) / 3
