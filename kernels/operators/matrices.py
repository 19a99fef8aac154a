"""The mass and Coriolis matrices (Kent et al. 2023, equations 34 and 36), and their assembly.

A cell's (4, 4) matrix acts on its outward fluxes. An edge's (2, 3) couplings multiply the other
edges of its two cells, in the order of EDGE_EDGES.
"""

from lfric_swe.kernels.operators.geometry import flux_basis, mapping
from lfric_swe.kernels.operators.sizes import NODES, POINTS
from lfric_swe.kernels.operators.vectors import combine, cross, dot, length
from lfric_swe.psy import (
    CELLS,
    EDGES,
    V1,
    V2,
    Array,
    Inc,
    Read,
    ReadWrite,
    Row,
    Table,
    Write,
    helper,
    kernel,
)
from lfric_swe.psy.simd import fma
from lfric_swe.psy.stencils import CELL_EDGES, EDGE_CELLS, EDGE_EDGES, EDGE_SIDES


@kernel(CELLS)
def mass_matrix(
    cell: int,
    matrix: Write[V2, 4, 4],
    chi: Read[V2, :, 3],
    basis: Table[POINTS, 3, NODES],
    points: Table[POINTS, 2],
    weights: Table[POINTS],
    by_area: float,
) -> None:
    """∫ wᵢ·wⱼ of the sides' functions, over the cell if `by_area`: M1 = ∫ Jŵᵢ·Jŵⱼ / det J.

    Otherwise it is ∫ Jŵᵢ·Jŵⱼ / det J², whose quadratic form is the mean of |u|² over the
    reference square.
    """
    for q in range(len(weights)):
        _, dx, dy = mapping(chi[cell], basis[q])
        jacobian = length(cross(dx, dy))
        scale = weights[q] / (jacobian if by_area else jacobian**2)
        for i in range(4):
            a, b = flux_basis(i, points[q, 0], points[q, 1])
            for j in range(4):
                c, d = flux_basis(j, points[q, 0], points[q, 1])
                term = scale * dot(combine(a, dx, b, dy), combine(c, dx, d, dy))
                matrix[cell, i, j] = term + (matrix[cell, i, j] if q else 0.0)


@kernel(CELLS)
def mass_plus_coriolis(
    cell: int,
    matrix: Write[V2, 4, 4],
    mass: Read[V2, 4, 4],
    tau: float,
    f: Read[V2, POINTS],
    points: Table[POINTS, 2],
    weights: Table[POINTS],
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


@kernel(CELLS)
def add_diagonal(
    cell: int, diagonal: Inc[V1, CELL_EDGES], matrix: Read[V2, 4, 4], edges: Row[CELL_EDGES]
) -> None:
    """Assemble the diagonal of the cells' matrices."""
    for side in range(4):
        diagonal[edges[side]] += matrix[cell, side, side]


@kernel(EDGES)
def scaled_power(edge: int, result: Write[V1], scale: float, x: Read[V1], exponent: float) -> None:
    """result = (scale x)^exponent"""
    result[edge] = (scale * x[edge]) ** exponent


@kernel(EDGES)
def change_units(
    edge: int, couplings: ReadWrite[V1, 2, 3], unit: Read[V1, EDGE_EDGES], others: Row[EDGE_EDGES]
) -> None:
    """Rescale an assembled row for unknowns measured in `unit`. Its diagonal stays one."""
    for half in range(2):
        for k in range(3):
            couplings[edge, half, k] *= unit[others[half, k]] / unit[edge]


@helper
def assembled_product(edge: int, couplings: Array, x: Array, others: Array) -> float:
    """An assembled row, whose diagonal is one, times x."""
    total = x[edge]
    for half in range(2):
        for k in range(3):
            total = fma(couplings[edge, half, k], x[others[half, k]], total)
    return total


@helper
def perp_product(x: Array, others: Array, outward: Array) -> float:
    """A row of W = ∫ ŵᵢ·ŵⱼ^⊥ times x. W has no metric: its entries are ±1/4."""
    first = outward[0, 2] * x[others[0, 2]] - outward[0, 0] * x[others[0, 0]]
    second = outward[1, 2] * x[others[1, 2]] - outward[1, 0] * x[others[1, 0]]
    return 0.25 * (first - second)


@helper
def assembled(terms: Array, cells: Array, sides: Array) -> float:
    """An edge's integral: its test function points out of one cell and into the other."""
    return terms[cells[0], sides[0]] - terms[cells[1], sides[1]]


@kernel(EDGES)
def subtract_terms(
    edge: int,
    result: Write[V1],
    known: Read[V1],
    dt: float,
    terms: Read[V2, EDGE_CELLS, 4],
    cells: Row[EDGE_CELLS],
    sides: Row[EDGE_SIDES],
) -> None:
    """result = known - Δt times the assembled `terms`."""
    result[edge] = known[edge] - dt * assembled(terms, cells, sides)
