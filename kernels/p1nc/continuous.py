"""Terms that are tested against the continuous functions φ, whose mass matrix is lumped.

A cell works out its `shares[cell, corner]` of each integral, and each vertex gathers its own.
Equation numbers are those of Radcliffe (2007).
"""

from lfric_swe.kernels.operators.sizes import COMPONENTS
from lfric_swe.kernels.p1nc.frames import (
    Pair,
    combine,
    dot,
    midpoint_values,
    midpoint_winds,
    outward_normal,
)
from lfric_swe.psy import CELLS, V0, V2, VERTICES, Array, Read, Row, Write, helper, kernel
from lfric_swe.psy.fem import P1NC
from lfric_swe.psy.stencils import (
    CELL_EDGES,
    CELL_VERTICES,
    VERTEX_CELLS,
    VERTEX_CORNERS,
    VERTEX_PRESENT,
)


@helper
def share_convergence(
    shares: Array, total: Pair, normals: Array, lengths: Array, cell: int
) -> None:
    """∫F·∇φ from the `total` of F at the midpoints. What two corners gain, the third loses.

    A corner's ∇φ is minus the `outward_normal` of the opposite side, over twice the area.
    """
    first = -dot(total, outward_normal(normals, lengths, cell, 1)) * (1 / 6)
    second = -dot(total, outward_normal(normals, lengths, cell, 2)) * (1 / 6)
    shares[cell, 0], shares[cell, 1], shares[cell, 2] = first, second, -(first + second)


@kernel(CELLS)
def flux_convergence(
    cell: int,
    shares: Write[V2, 3],
    u: Read[P1NC, CELL_EDGES, 2],
    geopot: Read[V0, CELL_VERTICES],
    normals: Read[V2, 3, 2],
    lengths: Read[V2, 3],
    edges: Row[CELL_EDGES],
    vertices: Row[CELL_VERTICES],
) -> None:
    """∫Φu·∇φ, equation 7.9. The midpoint rule is exact for it."""
    winds, depths = midpoint_winds(u, edges, normals, cell), midpoint_values(geopot, vertices)
    total = combine(1.0, combine(depths[0], winds[0], depths[1], winds[1]), depths[2], winds[2])
    share_convergence(shares, total, normals, lengths, cell)


@kernel(CELLS)
def weak_laplacian(
    cell: int,
    shares: Write[V2, 3],
    s: Read[V0, CELL_VERTICES],
    normals: Read[V2, 3, 2],
    lengths: Read[V2, 3],
    area: Read[V2],
    vertices: Row[CELL_VERTICES],
) -> None:
    """∫∇s·∇φ, which is -∇²s in weak form."""
    level, scale = s[vertices[2]], -1.5 / area[cell]
    total = combine(
        scale * (s[vertices[0]] - level),
        outward_normal(normals, lengths, cell, 1),
        scale * (s[vertices[1]] - level),
        outward_normal(normals, lengths, cell, 2),
    )
    share_convergence(shares, total, normals, lengths, cell)


@kernel(VERTICES)
def gather_shares(
    vertex: int,
    result: Write[V0],
    shares: Read[V2, VERTEX_CELLS, 3],
    weight: Read[V0],
    cells: Row[VERTEX_CELLS],
    corners: Row[VERTEX_CORNERS],
    present: Row[VERTEX_PRESENT],
) -> None:
    """The sum of a vertex's shares, times `weight`: usually one over its lumped mass."""
    total = 0.0
    for k in range(len(cells)):
        total += present[k] * shares[cells[k], corners[k]]
    result[vertex] = weight[vertex] * total


@kernel(CELLS)
def corner_mean(
    cell: int, means: Write[V2], values: Read[V0, CELL_VERTICES], vertices: Row[CELL_VERTICES]
) -> None:
    """The cell's mean of a continuous linear field."""
    means[cell] = (values[vertices[0]] + values[vertices[1]] + values[vertices[2]]) / 3


@kernel(CELLS)
def content_convergence(
    cell: int,
    shares: Write[V2, 3, COMPONENTS],
    u: Read[P1NC, CELL_EDGES, 2],
    contents: Read[V0, CELL_VERTICES, COMPONENTS],
    normals: Read[V2, 3, 2],
    lengths: Read[V2, 3],
    edges: Row[CELL_EDGES],
    vertices: Row[CELL_VERTICES],
) -> None:
    """`flux_convergence` for each tracer's content Φm, so that a uniform m stays uniform."""
    winds = midpoint_winds(u, edges, normals, cell)
    for k in range(contents.shape[1]):
        s = midpoint_values(contents[:, k], vertices)
        total = combine(1.0, combine(s[0], winds[0], s[1], winds[1]), s[2], winds[2])
        share_convergence(shares[:, :, k], total, normals, lengths, cell)


@kernel(VERTICES)
def gather_contents(
    vertex: int,
    result: Write[V0, COMPONENTS],
    shares: Read[V2, VERTEX_CELLS, 3, COMPONENTS],
    weight: Read[V0],
    cells: Row[VERTEX_CELLS],
    corners: Row[VERTEX_CORNERS],
    present: Row[VERTEX_PRESENT],
) -> None:
    """`gather_shares` for each tracer."""
    for k in range(result.shape[1]):
        total = 0.0
        for n in range(len(cells)):
            total += present[n] * shares[cells[n], corners[n], k]
        result[vertex, k] = weight[vertex] * total
