"""Least-squares reconstruction of a scalar on a cell's sides (Kent et al. 2023, section 4.1).

The polynomial keeps the centre cell's mean exactly, so its weights multiply the differences
between the other cells and the centre: a constant is reconstructed without rounding.
"""

import math

from lfric_swe.kernels.operators.geometry import Mapped, mapping
from lfric_swe.kernels.operators.least_squares import pseudo_invert
from lfric_swe.kernels.operators.sizes import NODES, POINTS
from lfric_swe.kernels.operators.vectors import Vector, combine, cross, dot, length, load, unit
from lfric_swe.psy import CELLS, V2, Array, Read, Row, Table, Write, helper, kernel, scratch
from lfric_swe.psy.simd import shaped
from lfric_swe.psy.stencils import Stencil

Frame = tuple[Vector, Vector, Vector, float]

_MOST_POWERS, _MOST_TERMS = 15, 14  # of a quartic, with and without its constant
_QUADRATIC_TERMS = 5  # without its constant
_MOST_ENTRIES = _MOST_TERMS * 22  # the widest stencil has 22 cells round its centre


@helper
def local_frame(nodes: Array, centre_basis: Array) -> Frame:
    """Two tangents and the vertical at a cell's centre, and the angle that the cell spans."""
    centre, dx, _ = mapping(nodes, centre_basis)
    up = unit(centre)
    first = unit(combine(1.0, dx, -dot(dx, up), up))
    return first, cross(up, first), up, length(dx) / length(centre)


@helper
def _on_sphere(point: Vector, frame: Frame) -> tuple[float, float]:
    """Coordinates, in cells, that keep distance and bearing from the centre."""
    first, second, _, width = frame
    direction = unit(point)
    x, y = dot(direction, first), dot(direction, second)
    sine = math.sqrt(x * x + y * y) + 1e-30
    stretch = math.asin(min(sine, 1.0)) / (sine * width)
    return stretch * x, stretch * y


@helper
def on_plane(
    point: Vector, cell: Mapped, periods: Array | tuple[float, float]
) -> tuple[float, float]:
    """Coordinates, in cells, of the point's periodic image that is nearest to the centre."""
    centre, dx, dy = cell
    x, y = point[0] - centre[0], point[1] - centre[1]
    x -= periods[0] * math.floor(x / periods[0] + 0.5)
    y -= periods[1] * math.floor(y / periods[1] + 0.5)
    return x / dx[0], y / dy[1]


@helper
def _add_monomials(
    moments: Array, weight: float, point: Vector, chart: tuple[Frame, Mapped], periods: Array
) -> None:
    """Add `weight` times x, y, x², xy, ... at a point to `moments`."""
    x, y = on_plane(point, chart[1], periods) if periods[0] else _on_sphere(point, chart[0])
    powers = scratch(_MOST_POWERS)
    powers[0] = weight
    start, degree = 1, 1
    while start <= len(moments):
        for k in range(degree):
            powers[start + k] = x * powers[start - degree + k]
        powers[start + degree] = y * powers[start - 1]
        start, degree = start + degree + 1, degree + 1
    for k in range(len(moments)):
        moments[k] += powers[k + 1]


@kernel(CELLS)
def reconstruction_weights(
    cell: int,
    weights: Write[V2, 4, :],
    points: Read[V2, Stencil, POINTS, 3],
    shares: Read[V2, Stencil, POINTS],
    residual_weight: Read[V2, Stencil],
    chi: Read[V2, :, 3],
    periods: Table[2],
    centre_basis: Table[1, 3, NODES],
    side_basis: Table[4, :, 3, NODES],
    side_weights: Table[:],
    cells: Row[Stencil],
) -> None:
    """weights[side, neighbour] for the sum of the polynomial along a side, as in (17).

    The fit multiplies each cell's residual by its `residual_weight`. The `periods` are a plane's,
    or else zero.
    """
    others = len(cells) - 1
    terms = _QUADRATIC_TERMS if others < _MOST_TERMS else _MOST_TERMS
    chart = local_frame(chi[cell], centre_basis[0]), mapping(chi[cell], centre_basis[0])
    own, moments = scratch(_MOST_TERMS)[:terms], scratch(_MOST_TERMS)[:terms]
    columns = shaped(scratch(_MOST_ENTRIES), (terms, others))
    fit = shaped(scratch(_MOST_ENTRIES), (terms, others))
    for member in range(len(cells)):
        moments[:] = 0.0
        for q in range(shares.shape[1]):
            point = load(points[cells[member], q])
            _add_monomials(moments, shares[cells[member], q], point, chart, periods)
        for k in range(terms):
            if member:
                columns[k, member - 1] = (moments[k] - own[k]) * residual_weight[cells[member]]
            else:
                own[k] = moments[k]
    pseudo_invert(columns, fit)

    for side in range(4):
        moments[:] = 0.0
        share = 0.0
        for q in range(len(side_weights)):
            position, _, _ = mapping(chi[cell], side_basis[side, q])
            _add_monomials(moments, side_weights[q], position, chart, periods)
            share += side_weights[q]
        for member in range(others):
            total = 0.0
            for k in range(terms):
                total += (moments[k] - share * own[k]) * fit[k, member]
            weights[cell, side, member] = total * residual_weight[cells[member + 1]]
