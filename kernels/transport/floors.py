"""Keep a transported field from falling under a floor."""

from lfric_swe.kernels.operators.sizes import COMPONENTS
from lfric_swe.psy import CELLS, EDGES, V1, V2, Max, Read, ReadWrite, Row, Write, kernel
from lfric_swe.psy.simd import choose
from lfric_swe.psy.stencils import CELL_EDGES, EDGE_CELLS, OUTWARD


@kernel(CELLS)
def affordable_outflow(
    cell: int,
    shortfall: Max,
    share: Write[V2, COMPONENTS],
    s: Read[V2, COMPONENTS],
    floor: float,
    dt: float,
    flux: Read[V1, CELL_EDGES, COMPONENTS],
    area: Read[V2],
    edges: Row[CELL_EDGES],
    outward: Row[OUTWARD],
) -> None:
    """How far under the floor a cell would end, and the share of its outflow that it can spare."""
    rate, worst = dt / area[cell], 0.0
    for k in range(s.shape[1]):
        spare, leaving = s[cell, k] - floor, 0.0
        for side in range(4):
            lost = rate * outward[side] * flux[edges[side], k]
            spare, leaving = spare - min(lost, 0.0), leaving + max(lost, 0.0)
        worst, spare = max(worst, leaving - spare), max(spare, 0.0)
        share[cell, k] = spare / leaving if leaving > spare else 1.0
    shortfall[cell] = worst


@kernel(EDGES)
def scale_outflow(
    edge: int,
    flux: ReadWrite[V1, COMPONENTS],
    share: Read[V2, EDGE_CELLS, COMPONENTS],
    cells: Row[EDGE_CELLS],
) -> None:
    """Cut each flux to the share that the cell it leaves can spare."""
    for k in range(flux.shape[1]):
        flux[edge, k] *= choose(flux[edge, k] > 0, share[cells[0], k], share[cells[1], k])


@kernel(CELLS)
def raise_to_floor(
    cell: int, change: ReadWrite[V2, COMPONENTS], s: Read[V2, COMPONENTS], floor: float
) -> None:
    """Raise `change` wherever s + change would be under the floor, which adds mass."""
    for k in range(s.shape[1]):
        change[cell, k] = max(change[cell, k], floor - s[cell, k])
