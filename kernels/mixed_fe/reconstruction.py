"""Least-squares reconstruction of a scalar on a cell's sides (Kent et al. 2023, section 4.1).

The polynomial keeps the centre cell's mean exactly, so its weights multiply the differences
between the other cells and the centre: a constant is reconstructed without rounding.
"""

import math

from lfric_swe.kernels.common.geometry import mapping
from lfric_swe.kernels.common.least_squares import pseudo_invert
from lfric_swe.kernels.common.vectors import Vector, combine, cross, dot, length, load, unit
from lfric_swe.psy import (
    CELLS,
    READ,
    V2,
    WRITE,
    Array,
    field,
    helper,
    kernel,
    scratch,
    stencil,
    table,
)
from lfric_swe.psy._intrinsics import shaped

Frame = tuple[Vector, Vector, Vector, float]


@helper
def local_frame(nodes: Array, centre_basis: Array) -> Frame:
    """Two tangents and the vertical at a cell's centre, and the angle that the cell spans."""
    centre, dx, _ = mapping(nodes, centre_basis)
    up = unit(centre)
    first = unit(combine(1.0, dx, -dot(dx, up), up))
    return first, cross(up, first), up, length(dx) / length(centre)


@helper
def _add_monomials(moments: Array, weight: float, point: Vector, frame: Frame) -> None:
    """Add x, y, x², xy, ... in coordinates that keep distance and bearing from the centre."""
    first, second, _, width = frame
    direction = unit(point)
    x, y = dot(direction, first), dot(direction, second)
    sine = math.sqrt(x * x + y * y) + 1e-30
    stretch = math.asin(min(sine, 1.0)) / (sine * width)
    x, y = stretch * x, stretch * y
    powers = scratch(15)
    powers[0] = weight
    start, degree = 1, 1
    while start <= len(moments):
        for k in range(degree):
            powers[start + k] = x * powers[start - degree + k]
        powers[start + degree] = y * powers[start - 1]
        start, degree = start + degree + 1, degree + 1
    for k in range(len(moments)):
        moments[k] += powers[k + 1]


@kernel(
    CELLS,
    weights=field(WRITE, V2),
    points=field(READ, V2, via="cells"),
    shares=field(READ, V2, via="cells"),
    chi=field(READ, V2),
    centre_basis=table(),
    side_basis=table(),
    side_weights=table(),
    cells=stencil(),
)
def reconstruction_weights(
    cell: int,
    weights: Array,
    points: Array,
    shares: Array,
    chi: Array,
    centre_basis: Array,
    side_basis: Array,
    side_weights: Array,
    cells: Array,
) -> None:
    """weights[side, neighbour] for the sum of the polynomial along a side, as in (17)."""
    others = len(cells) - 1
    terms = 5 if others < 14 else 14
    frame = local_frame(chi[cell], centre_basis[0])
    own, moments = scratch(14)[:terms], scratch(14)[:terms]
    columns = shaped(scratch(308), (terms, others))
    fit = shaped(scratch(308), (terms, others))
    for member in range(len(cells)):
        moments[:] = 0.0
        for q in range(shares.shape[1]):
            _add_monomials(moments, shares[cells[member], q], load(points[cells[member], q]), frame)
        for k in range(terms):
            if member:
                columns[k, member - 1] = moments[k] - own[k]
            else:
                own[k] = moments[k]
    pseudo_invert(columns, fit)

    for side in range(4):
        moments[:] = 0.0
        share = 0.0
        for q in range(len(side_weights)):
            position, _, _ = mapping(chi[cell], side_basis[side, q])
            _add_monomials(moments, side_weights[q], position, frame)
            share += side_weights[q]
        for member in range(others):
            total = 0.0
            for k in range(terms):
                total += (moments[k] - share * own[k]) * fit[k, member]
            weights[cell, side, member] = total
