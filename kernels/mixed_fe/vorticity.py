"""Vorticity from the wind's projection into the circulation space (Kent et al. 2023, section 3.2).

Circulations v solve M1 v = -W u, since turning a flux basis function gives a circulation one.
"""

from lfric_swe._infrastructure.mesh.stencils import EDGE_EDGES, EDGE_OUTWARD
from lfric_swe.kernels.common.divergence import outflow
from lfric_swe.kernels.mixed_fe.matrices import perp_product
from lfric_swe.psy import (
    CELL_EDGES,
    CELLS,
    EDGES,
    OUTWARD,
    READ,
    V1,
    V1_CURL,
    V2,
    WRITE,
    Array,
    field,
    kernel,
)


@kernel(
    EDGES,
    source=field(WRITE, V1_CURL),
    u=field(READ, V1, via="others"),
    others=EDGE_EDGES,
    outward=EDGE_OUTWARD,
)
def circulation_source(edge: int, source: Array, u: Array, others: Array, outward: Array) -> None:
    """-W u"""
    source[edge] = -perp_product(u, others, outward)


@kernel(
    CELLS,
    result=field(WRITE, V2),
    circulation=field(READ, V1_CURL, via="edges"),
    f=field(READ, V2),
    area=field(READ, V2),
    edges=CELL_EDGES,
    outward=OUTWARD,
)
def curl_plus_f(
    cell: int,
    result: Array,
    circulation: Array,
    f: Array,
    area: Array,
    edges: Array,
    outward: Array,
) -> None:
    """qΦ = ζ + f, by Stokes's theorem."""
    result[cell] = outflow(circulation, edges, outward) / area[cell] + f[cell]
