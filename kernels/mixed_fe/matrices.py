"""The mass and Coriolis matrices (Kent et al. 2023, equations 34 and 36), and their assembly.

A cell's (4, 4) matrix acts on its outward fluxes. An edge's (2, 3) couplings multiply the other
edges of its two cells, in the order of EDGE_EDGES.
"""

from lfric_swe._infrastructure.mesh.stencils import EDGE_EDGES
from lfric_swe.kernels.common.geometry import flux_basis, mapping
from lfric_swe.kernels.common.vectors import combine, cross, dot, length
from lfric_swe.psy._intrinsics import multiply_add
from lfric_swe.psy import (
    CELL_EDGES,
    CELLS,
    EDGES,
    INC,
    READ,
    READWRITE,
    V1,
    V2,
    WRITE,
    Array,
    field,
    helper,
    kernel,
    scalar,
    table,
)


@kernel(
    CELLS,
    mass=field(WRITE, V2),
    chi=field(READ, V2),
    basis=table(),
    points=table(),
    weights=table(),
)
def mass_matrix(
    cell: int, mass: Array, chi: Array, basis: Array, points: Array, weights: Array
) -> None:
    """M1 = ∫ Jŵᵢ·Jŵⱼ / det J"""
    for q in range(len(weights)):
        _, dx, dy = mapping(chi[cell], basis[q])
        scale = weights[q] / length(cross(dx, dy))
        for i in range(4):
            a, b = flux_basis(i, points[q, 0], points[q, 1])
            for j in range(4):
                c, d = flux_basis(j, points[q, 0], points[q, 1])
                term = scale * dot(combine(a, dx, b, dy), combine(c, dx, d, dy))
                mass[cell, i, j] = term + (mass[cell, i, j] if q else 0.0)


@kernel(
    CELLS,
    matrix=field(WRITE, V2),
    mass=field(READ, V2),
    tau=scalar(),
    f=field(READ, V2),
    points=table(),
    weights=table(),
)
def mass_plus_coriolis(
    cell: int, matrix: Array, mass: Array, tau: float, f: Array, points: Array, weights: Array
) -> None:
    """M1 + τ C, with C = ∫ f ŵᵢ·ŵⱼ^⊥ from f at the quadrature points."""
    for i in range(4):
        for j in range(4):
            coriolis = 0.0
            for q in range(len(weights)):
                a, b = flux_basis(i, points[q, 0], points[q, 1])
                c, d = flux_basis(j, points[q, 0], points[q, 1])
                coriolis += weights[q] * f[cell, q] * (b * c - a * d)
            matrix[cell, i, j] = mass[cell, i, j] + tau * coriolis


@kernel(CELLS, diagonal=field(INC, V1, via="edges"), matrix=field(READ, V2), edges=CELL_EDGES)
def add_diagonal(cell: int, diagonal: Array, matrix: Array, edges: Array) -> None:
    """Assemble the diagonal of the cells' matrices."""
    for side in range(4):
        diagonal[edges[side]] += matrix[cell, side, side]


@kernel(EDGES, result=field(WRITE, V1), scale=scalar(), x=field(READ, V1), exponent=scalar())
def scaled_power(edge: int, result: Array, scale: float, x: Array, exponent: float) -> None:
    """result = (scale x)^exponent"""
    result[edge] = (scale * x[edge]) ** exponent


@kernel(
    EDGES, couplings=field(READWRITE, V1), unit=field(READ, V1, via="others"), others=EDGE_EDGES
)
def change_units(edge: int, couplings: Array, unit: Array, others: Array) -> None:
    """The same row, still with a diagonal of one, for unknowns measured in `unit`."""
    for half in range(2):
        for k in range(3):
            couplings[edge, half, k] *= unit[others[half, k]] / unit[edge]


@helper
def assembled_product(edge: int, couplings: Array, x: Array, others: Array) -> float:
    """An assembled row, whose diagonal is one, times x."""
    total = x[edge]
    for half in range(2):
        for k in range(3):
            total = multiply_add(couplings[edge, half, k], x[others[half, k]], total)
    return total


@helper
def perp_product(x: Array, others: Array, outward: Array) -> float:
    """A row of W = ∫ ŵᵢ·ŵⱼ^⊥ times x. W has no metric: its entries are ±1/4."""
    first = outward[0, 2] * x[others[0, 2]] - outward[0, 0] * x[others[0, 0]]
    second = outward[1, 2] * x[others[1, 2]] - outward[1, 0] * x[others[1, 0]]
    return 0.25 * (first - second)
