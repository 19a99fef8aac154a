"""The terms of the momentum residual (Kent et al. 2023, equations 11 and 29).

`terms[cell, side]` is a cell's integral against the test function of one of its sides.
"""

from lfric_swe._infrastructure.mesh.stencils import EDGE_EDGES, EDGE_OUTWARD
from lfric_swe.kernels.mixed_fe.matrices import perp_product
from lfric_swe.psy import (
    CELL_EDGES,
    CELLS,
    EDGES,
    OUTWARD,
    READ,
    V1,
    V2,
    WRITE,
    Array,
    field,
    helper,
    kernel,
    scalar,
    scratch,
)


@kernel(
    CELLS,
    terms=field(WRITE, V2),
    kinetic=field(WRITE, V2),
    u=field(READ, V1, via="edges"),
    weight=scalar(),
    geopot=field(READ, V2),
    surface=field(READ, V2),
    mass=field(READ, V2),
    area=field(READ, V2),
    edges=CELL_EDGES,
    outward=OUTWARD,
)
def momentum_terms(
    cell: int,
    terms: Array,
    kinetic: Array,
    u: Array,
    weight: float,
    geopot: Array,
    surface: Array,
    mass: Array,
    area: Array,
    edges: Array,
    outward: Array,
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


@kernel(
    EDGES,
    result=field(WRITE, V1),
    known=field(READ, V1),
    dt=scalar(),
    fluxes=field(READ, V1, via="others"),
    others=EDGE_EDGES,
    outward=EDGE_OUTWARD,
)
def subtract_vorticity_flux(
    edge: int, result: Array, known: Array, dt: float, fluxes: Array, others: Array, outward: Array
) -> None:
    """result = known - Δt F^⊥(qΦ) in weak form; the flux of qΦ is column 1."""
    result[edge] = known[edge] - dt * perp_product(fluxes[:, 1], others, outward)
