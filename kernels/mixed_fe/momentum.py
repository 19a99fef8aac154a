"""The terms of the momentum residual (Kent et al. 2023, equations 11 and 29).

`terms[cell, side]` is a cell's integral against the test function of one of its sides.
"""

from lfric_swe.kernels.operators.matrices import assembled, perp_product
from lfric_swe.kernels.operators.sizes import ABSOLUTE_VORTICITY
from lfric_swe.psy import CELLS, EDGES, V1, V2, Read, Row, Write, kernel, scratch
from lfric_swe.psy.stencils import (
    CELL_EDGES,
    EDGE_CELLS,
    EDGE_EDGES,
    EDGE_OUTWARD,
    EDGE_SIDES,
    OUTWARD,
)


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


@kernel(EDGES)
def reweigh_gradient(
    edge: int,
    result: Write[V1],
    terms: Read[V2, EDGE_CELLS, 4],
    change: float,
    kinetic: Read[V2, EDGE_CELLS],
    geopot: Read[V2, EDGE_CELLS],
    surface: Read[V2, EDGE_CELLS],
    cells: Row[EDGE_CELLS],
    sides: Row[EDGE_SIDES],
) -> None:
    """Assemble `momentum_terms`, as if their weight had been greater by `change`."""
    a, b = cells[0], cells[1]
    rise = (kinetic[b] - kinetic[a]) + ((geopot[b] + surface[b]) - (geopot[a] + surface[a]))
    result[edge] = assembled(terms, cells, sides) + change * rise


@kernel(EDGES)
def subtract_vorticity_flux(
    edge: int,
    result: Write[V1],
    terms: Read[V1],
    dt: float,
    fluxes: Read[V1, EDGE_EDGES, :],
    others: Row[EDGE_EDGES],
    outward: Row[EDGE_OUTWARD],
) -> None:
    """result = terms - Δt F^⊥(qΦ) in weak form."""
    result[edge] = terms[edge] - dt * perp_product(fluxes[:, ABSOLUTE_VORTICITY], others, outward)
