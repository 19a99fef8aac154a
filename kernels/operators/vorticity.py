"""Vorticity from the wind's projection into the circulation space (Kent et al. 2023, section 3.2).

Circulations v solve M1 v = -W u, since turning a flux basis function gives a circulation one.
"""

from lfric_swe.kernels.operators.divergence import outflow
from lfric_swe.kernels.operators.matrices import perp_product
from lfric_swe.psy import CELLS, EDGES, V1, V1_CURL, V2, Read, Row, Write, kernel
from lfric_swe.psy.stencils import CELL_EDGES, EDGE_EDGES, EDGE_OUTWARD, OUTWARD


@kernel(EDGES)
def circulation_source(
    edge: int,
    source: Write[V1_CURL],
    u: Read[V1, EDGE_EDGES],
    others: Row[EDGE_EDGES],
    outward: Row[EDGE_OUTWARD],
) -> None:
    """-W u"""
    source[edge] = -perp_product(u, others, outward)


@kernel(CELLS)
def curl_plus_f(
    cell: int,
    result: Write[V2],
    circulation: Read[V1_CURL, CELL_EDGES],
    f: Read[V2],
    area: Read[V2],
    edges: Row[CELL_EDGES],
    outward: Row[OUTWARD],
) -> None:
    """qΦ = ζ + f, by Stokes's theorem."""
    result[cell] = outflow(circulation, edges, outward) / area[cell] + f[cell]
