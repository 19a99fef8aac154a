"""Runge-Kutta stages in flux form (Kent et al. 2023, section 4)."""

from lfric_swe.kernels.operators.divergence import component_outflow
from lfric_swe.kernels.operators.sizes import COMPONENTS
from lfric_swe.psy import CELLS, V1, V2, Read, Row, Write, kernel
from lfric_swe.psy.stencils import CELL_EDGES, OUTWARD


@kernel(CELLS)
def euler_stage(
    cell: int,
    after: Write[V2, COMPONENTS],
    before: Read[V2, COMPONENTS],
    dt: float,
    flux: Read[V1, CELL_EDGES, COMPONENTS],
    area: Read[V2],
    edges: Row[CELL_EDGES],
    outward: Row[OUTWARD],
) -> None:
    """after = before - Δt ∇·flux, for every component."""
    rate = dt / area[cell]
    for k in range(before.shape[1]):
        after[cell, k] = before[cell, k] - rate * component_outflow(flux, k, edges, outward)


@kernel(CELLS)
def blend_stages(
    cell: int,
    blend: Write[V2, COMPONENTS],
    s: Read[V2, COMPONENTS],
    first: Read[V2, COMPONENTS],
    second: Read[V2, COMPONENTS],
    dt: float,
    flux: Read[V1, CELL_EDGES, COMPONENTS],
    area: Read[V2],
    edges: Row[CELL_EDGES],
    outward: Row[OUTWARD],
) -> None:
    """SSP-RK3's third stage, from the second's flux, then (s⁽¹⁾ + s⁽²⁾ + 4 s⁽³⁾) / 6."""
    rate = dt / area[cell]
    for k in range(s.shape[1]):
        third = 0.25 * (
            3 * s[cell, k] + second[cell, k] - rate * component_outflow(flux, k, edges, outward)
        )
        blend[cell, k] = (first[cell, k] + second[cell, k] + 4 * third) * (1 / 6)


@kernel(CELLS)
def convergence(
    cell: int,
    change: Write[V2, COMPONENTS],
    dt: float,
    flux: Read[V1, CELL_EDGES, COMPONENTS],
    area: Read[V2],
    edges: Row[CELL_EDGES],
    outward: Row[OUTWARD],
) -> None:
    """change = -Δt ∇·flux, for every component."""
    for k in range(change.shape[1]):
        change[cell, k] = -(dt * component_outflow(flux, k, edges, outward) / area[cell])
