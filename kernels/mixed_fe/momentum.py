"""The terms of the momentum residual (Kent et al. 2023, equations 11 and 29).

`terms[cell, side]` is a cell's integral against the test function of one of its sides.
"""

from lfric_swe.kernels.mixed_fe.matrices import perp_product
from lfric_swe.psy import CELLS, EDGES, V1, V2, Array, Read, Row, Write, helper, kernel, scratch
from lfric_swe.psy.stencils import CELL_EDGES, EDGE_EDGES, EDGE_OUTWARD, OUTWARD


@kernel(CELLS)
def momentum_terms(
    cell: int,
    terms: Write[V2, 4],
    kinetic: Write[V2],
    u: Read[V1, CELL_EDGES],
    weight: float,
    geopot: Read[V2],
    surface: Read[V2],
    mass: Read[V2, 4, 4],
    area: Read[V2],
    edges: Row[CELL_EDGES],
    outward: Row[OUTWARD],
) -> None:
    """u + weight ∇(K + Φ + Φs) in weak form, and the kinetic energy K = uᵀM1u / (2 area)."""
    momentum = scratch(4)
    energy = 0.0
    for i in range(4):
        momentum[i] = 0.0
        for j in range(4):
            # M1 is symmetric, so reading one triangle saves memory traffic.
            momentum[i] += mass[cell, min(i, j), max(i, j)] * (outward[j] * u[edges[j]])
        energy += momentum[i] * (outward[i] * u[edges[i]])
    kinetic[cell] = 0.5 * energy / area[cell]
    for i in range(4):
        terms[cell, i] = momentum[i] - weight * (kinetic[cell] + (geopot[cell] + surface[cell]))


@helper
def assembled(terms: Array, cells: Array, sides: Array) -> float:
    """An edge's integral: its test function points out of one cell and into the other."""
    return terms[cells[0], sides[0]] - terms[cells[1], sides[1]]


@kernel(EDGES)
def subtract_vorticity_flux(
    edge: int,
    result: Write[V1],
    known: Read[V1],
    dt: float,
    fluxes: Read[V1, EDGE_EDGES, :],
    others: Row[EDGE_EDGES],
    outward: Row[EDGE_OUTWARD],
) -> None:
    """result = known - Δt F^⊥(qΦ) in weak form; the flux of qΦ is column 1."""
    result[edge] = known[edge] - dt * perp_product(fluxes[:, 1], others, outward)
