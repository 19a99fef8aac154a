"""The mixed linear system of Kent et al. (2023), equation 33, scaled to the energy norm.

With L the mean width of a cell, Φ₀ the greatest geopotential and m the diagonal of M1, the unknowns
are x = u' / unit, where unit = (Φ₀ m)^-½, and p = L Φ'. The system is then

    x + couplings·x + gradient (p₁ - p₀)     = Φ₀ unit Rᵤ      gradient = τΔt Φ₀ unit / L
    (area / L²) p + Σ outward transfer x     = area R_Φ / L    transfer = τΔt Φ* unit / L

so that the square of either block's norm is twice an energy. Its answer is minus the increment.
"""

from lfric_swe._infrastructure.mesh.stencils import EDGE_EDGES, EDGE_SIDES
from lfric_swe.kernels.common.divergence import outflow
from lfric_swe.kernels.mixed_fe.matrices import assembled_product
from lfric_swe.kernels.mixed_fe.momentum import assembled
from lfric_swe.psy import (
    CELL_EDGES,
    CELLS,
    EDGE_CELLS,
    EDGES,
    OUTWARD,
    READ,
    READWRITE,
    V1,
    V2,
    WRITE,
    Array,
    field,
    kernel,
    scalar,
)


@kernel(
    EDGES,
    transfer=field(WRITE, V1),
    geopot=field(READ, V2, via="cells"),
    gradient=field(READ, V1),
    scale=scalar(),
    cells=EDGE_CELLS,
)
def linearise(
    edge: int, transfer: Array, geopot: Array, gradient: Array, scale: float, cells: Array
) -> None:
    """Take Φ* / Φ₀ = scale Φ on edges; in cells it would not conserve mass."""
    transfer[edge] = gradient[edge] * (geopot[cells[0]] + geopot[cells[1]]) * (0.5 * scale)


@kernel(
    EDGES,
    result=field(WRITE, V1),
    x=field(READ, V1, via="others"),
    p=field(READ, V2, via="cells"),
    couplings=field(READ, V1),
    gradient=field(READ, V1),
    others=EDGE_EDGES,
    cells=EDGE_CELLS,
)
def momentum_row(
    edge: int,
    result: Array,
    x: Array,
    p: Array,
    couplings: Array,
    gradient: Array,
    others: Array,
    cells: Array,
) -> None:
    """(M1 + τΔt C) u' - τΔt Dᵀ Φ'"""
    pressure = gradient[edge] * (p[cells[1]] - p[cells[0]])
    result[edge] = assembled_product(edge, couplings, x, others) + pressure


@kernel(
    CELLS,
    result=field(WRITE, V2),
    x=field(READ, V1, via="edges"),
    p=field(READ, V2),
    transfer=field(READ, V1, via="edges"),
    size=field(READ, V2),
    edges=CELL_EDGES,
    outward=OUTWARD,
)
def continuity_row(
    cell: int,
    result: Array,
    x: Array,
    p: Array,
    transfer: Array,
    size: Array,
    edges: Array,
    outward: Array,
) -> None:
    """τΔt D(Φ* u') + M2 Φ'"""
    total = size[cell] * p[cell]
    for side in range(4):
        total += outward[side] * transfer[edges[side]] * x[edges[side]]
    result[cell] = total


@kernel(
    EDGES,
    own=field(WRITE, V1),
    winds=field(WRITE, V1),
    pressures=field(WRITE, V1),
    couplings=field(READ, V1),
    gradient=field(READ, V1),
)
def momentum_entries(
    edge: int, own: Array, winds: Array, pressures: Array, couplings: Array, gradient: Array
) -> None:
    """What `momentum_row` multiplies by: its own wind, the other edges', and its cells' p."""
    own[edge] = 1.0
    pressures[edge, 0], pressures[edge, 1] = -gradient[edge], gradient[edge]
    for half in range(2):
        for k in range(3):
            winds[edge, half, k] = couplings[edge, half, k]


@kernel(
    CELLS,
    winds=field(WRITE, V2),
    transfer=field(READ, V1, via="edges"),
    edges=CELL_EDGES,
    outward=OUTWARD,
)
def continuity_entries(
    cell: int, winds: Array, transfer: Array, edges: Array, outward: Array
) -> None:
    """What `continuity_row` multiplies the winds by."""
    for side in range(4):
        winds[cell, side] = outward[side] * transfer[edges[side]]


@kernel(
    EDGES,
    residual=field(WRITE, V1),
    terms=field(READ, V2, via="cells"),
    target=field(READ, V1),
    unit=field(READ, V1),
    phi0=scalar(),
    cells=EDGE_CELLS,
    sides=EDGE_SIDES,
)
def momentum_residual(
    edge: int,
    residual: Array,
    terms: Array,
    target: Array,
    unit: Array,
    phi0: float,
    cells: Array,
    sides: Array,
) -> None:
    """Rᵤ of equation 29."""
    residual[edge] = phi0 * unit[edge] * (assembled(terms, cells, sides) - target[edge])


@kernel(
    CELLS,
    residual=field(WRITE, V2),
    geopot=field(READ, V2),
    start=field(READ, V2),
    dt=scalar(),
    flux=field(READ, V1, via="edges"),
    size=field(READ, V2),
    width=scalar(),
    edges=CELL_EDGES,
    outward=OUTWARD,
)
def continuity_residual(
    cell: int,
    residual: Array,
    geopot: Array,
    start: Array,
    dt: float,
    flux: Array,
    size: Array,
    width: float,
    edges: Array,
    outward: Array,
) -> None:
    """R_Φ of equation 30."""
    change = width * size[cell] * (geopot[cell] - start[cell])
    residual[cell] = change + (dt / width) * outflow(flux, edges, outward)


@kernel(
    EDGES,
    u=field(READWRITE, V1),
    mass_flux=field(WRITE, V1),
    x=field(READ, V1),
    flux=field(READ, V1),
    unit=field(READ, V1),
    transfer=field(READ, V1),
    speed=scalar(),
)
def apply_increment(
    edge: int,
    u: Array,
    mass_flux: Array,
    x: Array,
    flux: Array,
    unit: Array,
    transfer: Array,
    speed: float,
) -> None:
    """u += u', and the mass flux F + τ Φ* u' of the system's second row; speed = L / Δt."""
    u[edge] -= unit[edge] * x[edge]
    mass_flux[edge] = flux[edge] - speed * transfer[edge] * x[edge]
