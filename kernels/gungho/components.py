"""The wind as three Cartesian components in each cell, which the momentum form transports."""

from lfric_swe.kernels.operators.geometry import flux_basis, mapping
from lfric_swe.kernels.operators.least_squares import pseudo_invert
from lfric_swe.kernels.operators.sizes import NODES, POINTS
from lfric_swe.kernels.operators.vectors import combine, cross, length, store, times
from lfric_swe.psy import CELLS, V1, V2, Read, ReadWrite, Row, Table, Write, kernel, scratch
from lfric_swe.psy.simd import shaped
from lfric_swe.psy.stencils import CELL_EDGES, OUTWARD


@kernel(CELLS)
def component_weights(
    cell: int,
    axes: Write[V2, 2, 3],
    integrals: Write[V2, 4, 3],
    chi: Read[V2, :, 3],
    centre_basis: Table[1, 3, NODES],
    basis: Table[POINTS, 3, NODES],
    points: Table[POINTS, 2],
    weights: Table[POINTS],
) -> None:
    """The centre's wind for a unit flux through each pair of sides; and each side's ∫w."""
    _, dx, dy = mapping(chi[cell], centre_basis[0])
    scale = 0.5 / length(cross(dx, dy))
    store(axes[cell, 0], times(scale, dx))
    store(axes[cell, 1], times(scale, dy))
    for side in range(4):
        total = (0.0, 0.0, 0.0)
        for q in range(len(weights)):
            _, dx, dy = mapping(chi[cell], basis[q])
            a, b = flux_basis(side, points[q, 0], points[q, 1])
            total = combine(1.0, total, weights[q], combine(a, dx, b, dy))
        store(integrals[cell, side], total)


@kernel(CELLS)
def solve_in_cell(cell: int, integrals: ReadWrite[V2, 4, 3], mass: Read[V2, 4, 4]) -> None:
    """Multiply by the inverse of the cell's mass matrix; halve, as an edge averages two cells."""
    matrix, inverse = shaped(scratch(4 * 4), (4, 4)), shaped(scratch(4 * 4), (4, 4))
    given = shaped(scratch(4 * 3), (4, 3))
    for i in range(4):
        for j in range(4):
            matrix[i, j] = mass[cell, i, j]
        for k in range(3):
            given[i, k] = integrals[cell, i, k]
    pseudo_invert(matrix, inverse)
    for i in range(4):
        for k in range(3):
            total = 0.0
            for j in range(4):
                total += inverse[i, j] * given[j, k]
            integrals[cell, i, k] = 0.5 * total


@kernel(CELLS)
def to_components(
    cell: int,
    wind: Write[V2, 3],
    u: Read[V1, CELL_EDGES],
    axes: Read[V2, 2, 3],
    edges: Row[CELL_EDGES],
    outward: Row[OUTWARD],
) -> None:
    """The wind at the cell's centre, as a Cartesian vector."""
    along = outward[1] * u[edges[1]] - outward[3] * u[edges[3]]
    across = outward[2] * u[edges[2]] - outward[0] * u[edges[0]]
    for k in range(3):
        wind[cell, k] = along * axes[cell, 0, k] + across * axes[cell, 1, k]


@kernel(CELLS)
def from_components(
    cell: int, terms: Write[V2, 4], vector: Read[V2, 3], integrals: Read[V2, 4, 3]
) -> None:
    """∫w·vector for each side's function w, where the vector is constant in the cell."""
    for side in range(4):
        total = 0.0
        for k in range(3):
            total += integrals[cell, side, k] * vector[cell, k]
        terms[cell, side] = total
