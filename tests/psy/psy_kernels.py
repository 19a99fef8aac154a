"""Small kernels whose answers are known, for the tests of the generator."""

from lfric_swe.psy import (
    CELL_EDGES,
    CELL_VERTICES,
    CELLS,
    EDGES,
    INC,
    MAX,
    READ,
    READINC,
    READWRITE,
    SUM,
    V0,
    V1,
    V2,
    WRITE,
    field,
    kernel,
    reduction,
    stencil,
)


@kernel(CELLS, total=field(INC, V0, via="corners"), x=field(READ, V2), corners=CELL_VERTICES)
def add_to_corners(cell, total, x, corners):
    for k in range(4):
        total[corners[k]] += x[cell]


@kernel(CELLS, total=field(READINC, V1, via="edges"), x=field(READ, V2), edges=CELL_EDGES)
def double_and_add(cell, total, x, edges):
    for k in range(4):
        total[edges[k]] += total[edges[k]] + x[cell]


@kernel(CELLS, total=field(WRITE, V2), x=field(READ, via="around"), around=stencil())
def gather(cell, total, x, around):
    total[cell] = 0.0
    for k in range(len(around)):
        total[cell] += (k + 1) * x[around[k]]


@kernel(EDGES, total=field(READWRITE, V1), x=field(READ, via="ends"), ends=stencil())
def add_difference(edge, total, x, ends):
    total[edge] += x[ends[0]] - 2 * x[ends[1]]


@kernel(CELLS, total=reduction(SUM), most=reduction(MAX), x=field(READ, V2))
def sum_and_max(cell, total, most, x):
    total[cell] = most[cell] = x[cell]
