"""Vorticity, divergence, and the quantities that the continuous equations conserve."""

from lfric_swe._infrastructure.fem.triangles import P1NC
from lfric_swe.kernels.p1nc.continuous import share_convergence
from lfric_swe.kernels.p1nc.frames import Pair, Triple, midpoint_values, midpoint_winds
from lfric_swe.psy import (
    CELL_EDGES,
    CELL_VERTICES,
    CELLS,
    MAX,
    READ,
    SUM,
    V0,
    V2,
    VERTICES,
    WRITE,
    Array,
    field,
    helper,
    kernel,
    reduction,
    scalar,
)


@helper
def _total(winds: Triple) -> Pair:
    return winds[0][0] + winds[1][0] + winds[2][0], winds[0][1] + winds[1][1] + winds[2][1]


@kernel(
    CELLS,
    shares=field(WRITE, V2),
    u=field(READ, P1NC, via="edges"),
    normals=field(READ, V2),
    widths=field(READ, V2),
    edges=CELL_EDGES,
)
def weak_divergence(
    cell: int, shares: Array, u: Array, normals: Array, widths: Array, edges: Array
) -> None:
    """-∫u·∇φ, the divergence that the depth feels."""
    x, y = _total(midpoint_winds(u, edges, normals, cell))
    share_convergence(shares, (-x, -y), normals, widths, cell)


@kernel(
    CELLS,
    shares=field(WRITE, V2),
    u=field(READ, P1NC, via="edges"),
    normals=field(READ, V2),
    widths=field(READ, V2),
    edges=CELL_EDGES,
)
def weak_curl(
    cell: int, shares: Array, u: Array, normals: Array, widths: Array, edges: Array
) -> None:
    """∫(k^u)·∇φ, the vorticity."""
    x, y = _total(midpoint_winds(u, edges, normals, cell))
    share_convergence(shares, (-y, x), normals, widths, cell)


@kernel(
    CELLS,
    kinetic=reduction(SUM),
    courant=reduction(MAX),
    u=field(READ, P1NC, via="edges"),
    geopot=field(READ, V0, via="vertices"),
    widths=field(READ, V2),
    area=field(READ, V2),
    dt=scalar(),
    edges=CELL_EDGES,
    vertices=CELL_VERTICES,
)
def wind_integrals(
    cell: int,
    kinetic: Array,
    courant: Array,
    u: Array,
    geopot: Array,
    widths: Array,
    area: Array,
    dt: float,
    edges: Array,
    vertices: Array,
) -> None:
    """∫Φ|u|²/2, and the fraction of the cell's content that leaves it in a step."""
    depths = midpoint_values(geopot, vertices)

    def square(side: int) -> float:
        return depths[side] * (u[edges[side], 0] ** 2 + u[edges[side], 1] ** 2)

    def outflow(side: int) -> float:
        return max(widths[cell, side] * u[edges[side], 0], 0.0)

    kinetic[cell] = area[cell] * (square(0) + square(1) + square(2)) * (1 / 6)
    courant[cell] = dt * (outflow(0) + outflow(1) + outflow(2)) / area[cell]


@kernel(
    VERTICES,
    q=field(WRITE, V0),
    content=reduction(SUM),
    potential=reduction(SUM),
    enstrophy=reduction(SUM),
    dryness=reduction(MAX),
    geopot=field(READ, V0),
    surface=field(READ, V0),
    vorticity=field(READ, V0),
    f=field(READ, V0),
    area=field(READ, V0),
)
def vertex_integrals(
    vertex: int,
    q: Array,
    content: Array,
    potential: Array,
    enstrophy: Array,
    dryness: Array,
    geopot: Array,
    surface: Array,
    vorticity: Array,
    f: Array,
    area: Array,
) -> None:
    """q = (ζ + f)/Φ, then ∫Φ, ∫Φ(Φ/2 + Φs) and ∫Φq²/2 with lumped mass, and the greatest -Φ."""
    absolute = vorticity[vertex] + f[vertex]
    q[vertex] = 0.0 if absolute == 0 else absolute / geopot[vertex]
    content[vertex] = area[vertex] * geopot[vertex]
    potential[vertex] = content[vertex] * (0.5 * geopot[vertex] + surface[vertex])
    enstrophy[vertex] = 0.5 * area[vertex] * absolute * q[vertex]
    dryness[vertex] = -geopot[vertex]
