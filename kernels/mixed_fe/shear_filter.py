"""A filter of the shortest waves in the differences between layers' winds. Lengths are in cells."""

from lfric_swe.psy import (
    CELLS,
    EDGES,
    LAYERS,
    V0,
    V1,
    V2,
    Read,
    ReadWrite,
    Row,
    Table,
    Write,
    kernel,
)
from lfric_swe.psy.simd import unroll
from lfric_swe.psy.stencils import CELL_NEIGHBOURS, EDGE_VERTICES

# The inverse mass matrix magnifies the shortest waves, so the divergence is damped by less.
_DIVERGENT_SHARE = 0.25


@kernel(CELLS)
def roughness(
    cell: int,
    result: Write[V2],
    s: Read[V2, CELL_NEIGHBOURS],
    area: Read[V2],
    around: Row[CELL_NEIGHBOURS],
) -> None:
    """A share of -∇²s, times the area."""
    others = (s[around[0]] + s[around[1]]) + (s[around[2]] + s[around[3]])
    result[cell] = _DIVERGENT_SHARE * area[cell] * (4 * s[cell] - others)


@kernel(EDGES)
def minus_curl(
    edge: int,
    u: Write[V1],
    s: Read[V0, EDGE_VERTICES],
    weight: Read[V0, EDGE_VERTICES],
    ends: Row[EDGE_VERTICES],
) -> None:
    """u = -k×∇(weight s)"""
    u[edge] = weight[ends[1]] * s[ends[1]] - weight[ends[0]] * s[ends[0]]


@kernel(EDGES)
def subtract_shear(
    edge: int,
    u: ReadWrite[V1, LAYERS],
    rotational: Read[V1, LAYERS],
    divergent: Read[V1, LAYERS],
    shares: Table[LAYERS],
    strength: Table[1],
) -> None:
    """Subtract the two parts' sum, less its mean. Each layer has its share of the column's mass."""
    mean = 0.0
    for k in range(u.shape[1]):
        mean += shares[k] * (rotational[edge, k] + divergent[edge, k])
        unroll()
    for k in range(u.shape[1]):
        u[edge, k] -= strength[0] * (rotational[edge, k] + divergent[edge, k] - mean)
        unroll()
