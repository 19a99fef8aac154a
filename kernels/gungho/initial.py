"""Galerkin projections of the initial wind, or of its stream function."""

from lfric_swe.kernels.operators.geometry import flux_basis, mapping
from lfric_swe.kernels.operators.sizes import NODES, POINTS
from lfric_swe.kernels.operators.vectors import combine, dot, load
from lfric_swe.psy import CELLS, EDGES, V0, V1, V2, Read, Row, Table, Write, helper, kernel
from lfric_swe.psy.stencils import EDGE_VERTICES


@kernel(CELLS)
def wind_integrals(
    cell: int,
    terms: Write[V2, 4],
    wind: Read[V2, POINTS, 3],
    chi: Read[V2, :, 3],
    basis: Table[POINTS, 3, NODES],
    points: Table[POINTS, 2],
    weights: Table[POINTS],
) -> None:
    """∫w·wind for each side's function w, from vectors at the quadrature points."""
    for side in range(4):
        total = 0.0
        for q in range(len(weights)):
            _, dx, dy = mapping(chi[cell], basis[q])
            a, b = flux_basis(side, points[q, 0], points[q, 1])
            total += weights[q] * dot(combine(a, dx, b, dy), load(wind[cell, q]))
        terms[cell, side] = total


@helper
def _corner_basis(corner: int, x: float, y: float) -> float:
    return (x if corner == 1 or corner == 2 else 1 - x) * (y if corner >= 2 else 1 - y)


@kernel(CELLS)
def bilinear_integrals(
    cell: int,
    mass: Write[V2, 4, 4],
    terms: Write[V2, 4],
    values: Read[V2, POINTS],
    shares: Read[V2, POINTS],
    area: Read[V2],
    points: Table[POINTS, 2],
) -> None:
    """The mass matrix of the corners' functions, and their integrals against `values`."""
    for i in range(4):
        terms[cell, i] = 0.0
        for j in range(4):
            mass[cell, i, j] = 0.0
        for q in range(len(points)):
            weight = area[cell] * shares[cell, q] * _corner_basis(i, points[q, 0], points[q, 1])
            terms[cell, i] += weight * values[cell, q]
            for j in range(4):
                mass[cell, i, j] += weight * _corner_basis(j, points[q, 0], points[q, 1])


@kernel(EDGES)
def stream_fluxes(
    edge: int, u: Write[V1], psi: Read[V0, EDGE_VERTICES], ends: Row[EDGE_VERTICES]
) -> None:
    """The fluxes of the wind (∂ψ/∂y, -∂ψ/∂x), which has no divergence."""
    u[edge] = psi[ends[1]] - psi[ends[0]]
