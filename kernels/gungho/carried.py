"""What LFRic transports in place of the state itself: predictors, and the contents of tracers."""

from lfric_swe.kernels.operators.divergence import outflow
from lfric_swe.kernels.operators.sizes import COMPONENTS
from lfric_swe.psy import CELLS, V1, V2, Read, Row, Write, kernel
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
def tracer_contents(
    cell: int,
    contents: Write[V2, COMPONENTS],
    m: Read[V2, COMPONENTS],
    geopot: Read[V2],
    conservative: Read[V2, COMPONENTS],
) -> None:
    """Φm for each tracer in conservative form, and m for each in advective form."""
    for k in range(m.shape[1]):
        contents[cell, k] = m[cell, k] * choose(conservative[cell, k] > 0, geopot[cell], 1.0)


@kernel(CELLS)
def mixing_ratios(
    cell: int,
    m: Write[V2, COMPONENTS],
    contents: Read[V2, COMPONENTS],
    change: Read[V2, COMPONENTS],
    geopot: Read[V2],
    conservative: Read[V2, COMPONENTS],
) -> None:
    """m = contents + change, divided by Φ for each tracer in conservative form."""
    for k in range(m.shape[1]):
        weight = choose(conservative[cell, k] > 0, geopot[cell], 1.0)
        m[cell, k] = (contents[cell, k] + change[cell, k]) / weight
