"""Circulations of the recovered wind: their mean gives the vorticity, and their jump is damped."""

import math

from lfric_swe.kernels.high_order.momentum import FLUXES, recover
from lfric_swe.psy import CELLS, EDGES, V1, V1_CURL, V2, Read, ReadWrite, Row, Write, kernel
from lfric_swe.psy.simd import unroll
from lfric_swe.psy.stencils import (
    CELL_NEIGHBOURS,
    EDGE_CELLS,
    EDGE_SIDES,
    NEIGHBOUR_SIDES,
    NEIGHBOURHOOD_EDGES,
    OUTWARD,
)


@kernel(CELLS)
def side_circulations(
    cell: int,
    around: Write[V2, 4],
    u: Read[V1, NEIGHBOURHOOD_EDGES],
    weights: Read[V2, FLUXES, 4],
    edges: Row[NEIGHBOURHOOD_EDGES],
) -> None:
    """The anticlockwise integral along each side of the cell's own recovered wind."""
    recover(around[cell], weights[cell], u, edges)


@kernel(CELLS)
def jump_stiffness(
    cell: int, stiffness: Write[V2], boost: float, metric: Read[V2, 4, 4], area: Read[V2]
) -> None:
    """1 / Δx, times 1 + `boost` cot² of the angle between the cell's sides."""
    skew = 0.25 * (
        metric[cell, 0, 1] + metric[cell, 1, 1] + metric[cell, 2, 1] + metric[cell, 3, 1]
    )
    stiffness[cell] = (1 + boost * skew * skew) / math.sqrt(area[cell])


@kernel(EDGES)
def mean_and_jump(
    edge: int,
    mean: Write[V1_CURL],
    damping: Write[V1_CURL],
    around: Read[V2, EDGE_CELLS, 4],
    kinetic: Read[V2, EDGE_CELLS],
    stiffness: Read[V2, EDGE_CELLS],
    least_rate: float,
    cells: Row[EDGE_CELLS],
    sides: Row[EDGE_SIDES],
) -> None:
    """The mean of an edge's two circulations, and their jump Ju times its rate of damping."""
    first, second = around[cells[0], sides[0]], -around[cells[1], sides[1]]
    rate = 0.0
    for half in range(2):
        rate += 0.5 * math.sqrt(2 * kinetic[cells[half]]) * stiffness[cells[half]]
    mean[edge] = 0.5 * (first + second)
    damping[edge] = max(rate, least_rate) * (first - second)


@kernel(CELLS)
def spread_damping(
    cell: int,
    shares: Write[V2, FLUXES],
    damping: Read[V1_CURL, NEIGHBOURHOOD_EDGES],
    weights: Read[V2, FLUXES, 4],
    edges: Row[NEIGHBOURHOOD_EDGES],
) -> None:
    """A cell's part of Jᵀ damping, for each edge of its neighbourhood."""
    for j in range(FLUXES):
        total = 0.0
        for side in range(4):
            total += weights[cell, j, side] * damping[edges[side]]
        shares[cell, j] = total
        unroll()


@kernel(CELLS)
def subtract_damping(
    cell: int,
    terms: ReadWrite[V2, 4],
    strength: float,
    shares: Read[V2, CELL_NEIGHBOURS, FLUXES],
    neighbours: Row[CELL_NEIGHBOURS],
    their_sides: Row[NEIGHBOUR_SIDES],
    outward: Row[OUTWARD],
) -> None:
    """Gather what this cell and its other three neighbours hold for each of its edges."""
    for side in range(4):
        total = shares[cell, side]
        for k in range(3):
            across = (side + 3 - k) % 4  # the neighbour for which `side` is k + 1 sides on
            total += shares[neighbours[across], 4 + 3 * their_sides[across] + k]
        terms[cell, side] -= strength * outward[side] * total
