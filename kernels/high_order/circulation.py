"""Circulations of the recovered wind: their mean gives the vorticity, and their jump is damped."""

import math

from lfric_swe._infrastructure.mesh.stencils import EDGE_SIDES, NEIGHBOUR_SIDES, NEIGHBOURHOOD_EDGES
from lfric_swe.kernels.high_order.momentum import recover
from lfric_swe.psy import (
    CELL_NEIGHBOURS,
    CELLS,
    EDGE_CELLS,
    EDGES,
    OUTWARD,
    READ,
    READWRITE,
    V1,
    V1_CURL,
    V2,
    WRITE,
    Array,
    field,
    kernel,
    scalar,
)
from lfric_swe.psy._pipeline import unroll


@kernel(
    CELLS,
    around=field(WRITE, V2),
    u=field(READ, V1, via="edges"),
    weights=field(READ, V2),
    edges=NEIGHBOURHOOD_EDGES,
)
def side_circulations(cell: int, around: Array, u: Array, weights: Array, edges: Array) -> None:
    """Anticlockwise along each side, as the cell's own wind has it."""
    recover(around[cell], weights[cell], u, edges)


@kernel(
    CELLS,
    stiffness=field(WRITE, V2),
    boost=scalar(),
    metric=field(READ, V2),
    area=field(READ, V2),
)
def jump_stiffness(cell: int, stiffness: Array, boost: float, metric: Array, area: Array) -> None:
    """1 / Δx, times 1 + `boost` cot² of the angle between the cell's sides."""
    skew = 0.25 * (
        metric[cell, 0, 1] + metric[cell, 1, 1] + metric[cell, 2, 1] + metric[cell, 3, 1]
    )
    stiffness[cell] = (1 + boost * skew * skew) / math.sqrt(area[cell])


@kernel(
    EDGES,
    mean=field(WRITE, V1_CURL),
    damping=field(WRITE, V1_CURL),
    around=field(READ, V2, via="cells"),
    kinetic=field(READ, V2, via="cells"),
    stiffness=field(READ, V2, via="cells"),
    least_rate=scalar(),
    cells=EDGE_CELLS,
    sides=EDGE_SIDES,
)
def mean_and_jump(
    edge: int,
    mean: Array,
    damping: Array,
    around: Array,
    kinetic: Array,
    stiffness: Array,
    least_rate: float,
    cells: Array,
    sides: Array,
) -> None:
    """The mean of an edge's two circulations, and their jump Ju times its rate of damping."""
    first, second = around[cells[0], sides[0]], -around[cells[1], sides[1]]
    rate = 0.0
    for half in range(2):
        rate += 0.5 * math.sqrt(2 * kinetic[cells[half]]) * stiffness[cells[half]]
    mean[edge] = 0.5 * (first + second)
    damping[edge] = max(rate, least_rate) * (first - second)


@kernel(
    CELLS,
    shares=field(WRITE, V2),
    damping=field(READ, V1_CURL, via="edges"),
    weights=field(READ, V2),
    edges=NEIGHBOURHOOD_EDGES,
)
def spread_damping(cell: int, shares: Array, damping: Array, weights: Array, edges: Array) -> None:
    """A cell's part of Jᵀ damping, for each edge of its neighbourhood."""
    for j in range(16):
        total = 0.0
        for side in range(4):
            total += weights[cell, j, side] * damping[edges[side]]
        shares[cell, j] = total
        unroll()


@kernel(
    CELLS,
    terms=field(READWRITE, V2),
    strength=scalar(),
    shares=field(READ, V2, via="neighbours"),
    neighbours=CELL_NEIGHBOURS,
    their_sides=NEIGHBOUR_SIDES,
    outward=OUTWARD,
)
def subtract_damping(
    cell: int,
    terms: Array,
    strength: float,
    shares: Array,
    neighbours: Array,
    their_sides: Array,
    outward: Array,
) -> None:
    """Gather what this cell and its other three neighbours hold for each of its edges."""
    for side in range(4):
        total = shares[cell, side]
        for k in range(3):
            across = (side + 3 - k) % 4  # the neighbour for which `side` is k + 1 sides on
            total += shares[neighbours[across], 4 + 3 * their_sides[across] + k]
        terms[cell, side] -= strength * outward[side] * total
