"""The terms of the momentum equation that are not transport, in weak form.

`terms[cell, side]` is a cell's integral against the test function of one of its sides.
"""

from lfric_swe.kernels.operators.divergence import Four, outflows
from lfric_swe.psy import CELLS, EDGES, V1, V2, Array, Read, Row, Write, helper, kernel
from lfric_swe.psy.stencils import CELL_EDGES, EDGE_CELLS, OUTWARD


@helper
def _symmetric_row(matrix: Array, i: int, x: Four) -> float:
    """Row i of a symmetric matrix times x. Reading one triangle saves memory traffic."""
    total = 0.0
    for j in range(4):
        total += matrix[min(i, j), max(i, j)] * x[j]
    return total


@kernel(CELLS)
def kinetic_energy(
    cell: int,
    kinetic: Write[V2],
    u: Read[V1, CELL_EDGES],
    squares: Read[V2, 4, 4],
    edges: Row[CELL_EDGES],
    outward: Row[OUTWARD],
) -> None:
    """K, the mean of |u|² / 2 over the reference square."""
    flows, total = outflows(u, edges, outward), 0.0
    for i in range(4):
        total += flows[i] * _symmetric_row(squares[cell], i, flows)
    kinetic[cell] = 0.5 * total


@kernel(CELLS)
def invariant_terms(
    cell: int,
    terms: Write[V2, 4],
    inertia: float,
    u: Read[V1, CELL_EDGES],
    weight: float,
    kinetic: Read[V2],
    mass: Read[V2, 4, 4],
    edges: Row[CELL_EDGES],
    outward: Row[OUTWARD],
) -> None:
    """inertia u + weight ∇K"""
    flows = outflows(u, edges, outward)
    for i in range(4):
        terms[cell, i] = inertia * _symmetric_row(mass[cell], i, flows) - weight * kinetic[cell]


@kernel(CELLS)
def coriolis_terms(
    cell: int,
    terms: Write[V2, 4],
    inertia: float,
    u: Read[V1, CELL_EDGES],
    weight: float,
    coriolis: Read[V2, 4, 4],
    mass: Read[V2, 4, 4],
    edges: Row[CELL_EDGES],
    outward: Row[OUTWARD],
) -> None:
    """inertia u + weight f u^⊥. The Coriolis matrix is skew, and couples adjacent sides."""
    flows = outflows(u, edges, outward)
    for i in range(4):
        after, before = (i + 1) % 4, (i + 3) % 4
        turned = coriolis[cell, i, after] * flows[after] - coriolis[cell, before, i] * flows[before]
        terms[cell, i] = inertia * _symmetric_row(mass[cell], i, flows) + weight * turned


@kernel(EDGES)
def add_pressure(
    edge: int,
    result: Write[V1],
    terms: Read[V1],
    weight: float,
    geopot: Read[V2, EDGE_CELLS],
    surface: Read[V2, EDGE_CELLS],
    cells: Row[EDGE_CELLS],
) -> None:
    """result = terms - weight ∇(Φ + Φs)"""
    a, b = cells[0], cells[1]
    result[edge] = terms[edge] + weight * ((geopot[a] + surface[a]) - (geopot[b] + surface[b]))


@kernel(EDGES)
def add_thermal_pressure(
    edge: int,
    result: Write[V1],
    terms: Read[V1],
    weight: float,
    geopot: Read[V2, EDGE_CELLS],
    surface: Read[V2, EDGE_CELLS],
    buoyancy: Read[V2, EDGE_CELLS],
    new_buoyancy: Read[V2, EDGE_CELLS],
    reference: float,
    cells: Row[EDGE_CELLS],
) -> None:
    """result = terms - weight (b∇(Φ + Φs) + ½Φ∇b + ½Φ₀∇b'), where b' = new_buoyancy - b.

    The last term is the linear system's. Its row for b' stands alone, so b' is known already.
    """
    a, b = cells[0], cells[1]
    fall = (geopot[a] + surface[a]) - (geopot[b] + surface[b])
    contrast = buoyancy[a] - buoyancy[b]
    force = 0.5 * (buoyancy[a] + buoyancy[b]) * fall + 0.25 * (geopot[a] + geopot[b]) * contrast
    linearised = 0.5 * reference * ((new_buoyancy[a] - new_buoyancy[b]) - contrast)
    result[edge] = terms[edge] + weight * (force + linearised)
