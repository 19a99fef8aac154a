"""Put the state into the columns that are transported, and take the results out."""

from lfric_swe.kernels.operators.divergence import outflow
from lfric_swe.kernels.operators.sizes import COLUMNS
from lfric_swe.psy import CELLS, EDGES, V1, V2, Read, ReadWrite, Row, Write, kernel
from lfric_swe.psy.simd import choose
from lfric_swe.psy.stencils import CELL_EDGES, OUTWARD


@kernel(CELLS)
def capped_predictor(
    cell: int,
    predicted_geopot: Write[V2],
    predicted_vorticity: Write[V2],
    geopot: Read[V2],
    absolute_vorticity: Read[V2],
    explicit_dt: float,
    cap: float,
    u: Read[V1, CELL_EDGES],
    area: Read[V2],
    edges: Row[CELL_EDGES],
    outward: Row[OUTWARD],
) -> None:
    """Φ and qΦ times 1 - explicit_dt ∇·u, which is kept within `cap` of 1."""
    factor = 1 - min(max(explicit_dt * outflow(u, edges, outward) / area[cell], -cap), cap)
    predicted_geopot[cell] = factor * geopot[cell]
    predicted_vorticity[cell] = factor * absolute_vorticity[cell]


@kernel(CELLS)
def add_column(cell: int, after: Write[V2], before: Read[V2], change: Read[V2, 1]) -> None:
    after[cell] = before[cell] + change[cell, 0]


def _copy_column(
    dof: int, target: ReadWrite[:], to_column: float, source: Read[:], from_column: float
) -> None:
    target[dof, int(to_column)] = source[dof, int(from_column)]


copy_column = {entity: kernel(entity)(_copy_column) for entity in (CELLS, EDGES)}


@kernel(CELLS)
def flux_change(
    cell: int,
    change: Write[V2, COLUMNS],
    dt: float,
    flux: Read[V1, CELL_EDGES, COLUMNS],
    area: Read[V2],
    edges: Row[CELL_EDGES],
    outward: Row[OUTWARD],
) -> None:
    """-Δt ∇·flux"""
    rate = dt / area[cell]
    for k in range(change.shape[1]):
        change[cell, k] = -rate * outflow(flux[:, k], edges, outward)


@kernel(CELLS)
def tracer_contents(
    cell: int,
    contents: Write[V2, COLUMNS],
    m: Read[V2, COLUMNS],
    geopot: Read[V2],
    conservative: Read[V2, COLUMNS],
) -> None:
    """Φm for each tracer in conservative form, and m for each in advective form."""
    for k in range(m.shape[1]):
        contents[cell, k] = m[cell, k] * choose(conservative[cell, k] > 0, geopot[cell], 1.0)


@kernel(CELLS)
def mixing_ratios(
    cell: int,
    m: Write[V2, COLUMNS],
    contents: Read[V2, COLUMNS],
    change: Read[V2, COLUMNS],
    geopot: Read[V2],
    conservative: Read[V2, COLUMNS],
) -> None:
    """m = contents + change, divided by Φ for each tracer in conservative form."""
    for k in range(m.shape[1]):
        weight = choose(conservative[cell, k] > 0, geopot[cell], 1.0)
        m[cell, k] = (contents[cell, k] + change[cell, k]) / weight
