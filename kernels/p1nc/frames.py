"""Plane vectors, and the turn between an edge's frame and a cell's.

Each cell is laid flat, with axes of its own, and its side k runs anticlockwise from corner k to
corner k + 1. `normals[cell, side]` is the edge's unit normal in those axes, and
`lengths[cell, side]` is its length, negative if that normal points into the cell. An edge's frame
is its normal and then its tangent, which lies a quarter turn anticlockwise.
"""

from lfric_swe.psy import Array, helper

Pair = tuple[float, float]
Triple = tuple[Pair, Pair, Pair]


@helper
def dot(a: Pair, b: Pair) -> float:
    return a[0] * b[0] + a[1] * b[1]


@helper
def combine(s: float, a: Pair, t: float, b: Pair) -> Pair:
    """s a + t b"""
    return s * a[0] + t * b[0], s * a[1] + t * b[1]


@helper
def minus(a: Pair, b: Pair) -> Pair:
    return a[0] - b[0], a[1] - b[1]


@helper
def on_side(values: Array, cell: int, side: int) -> Pair:
    return values[cell, side, 0], values[cell, side, 1]


@helper
def to_cell(normal: Pair, a: Pair) -> Pair:
    """Turn a vector from the frame of the edge with this normal into the cell's axes."""
    return normal[0] * a[0] - normal[1] * a[1], normal[1] * a[0] + normal[0] * a[1]


@helper
def to_edge(normal: Pair, a: Pair) -> Pair:
    """Turn a vector from the cell's axes into the frame of the edge with this normal."""
    return normal[0] * a[0] + normal[1] * a[1], normal[0] * a[1] - normal[1] * a[0]


@helper
def outward_normal(normals: Array, lengths: Array, cell: int, side: int) -> Pair:
    """A side's outward normal times its length, which is area times ∇ψ of its basis function."""
    length = lengths[cell, side]
    return length * normals[cell, side, 0], length * normals[cell, side, 1]


@helper
def midpoint_winds(u: Array, edges: Array, normals: Array, cell: int) -> Triple:
    """The wind at the midpoints of a cell's three sides, in its axes."""
    return (
        to_cell(on_side(normals, cell, 0), (u[edges[0], 0], u[edges[0], 1])),
        to_cell(on_side(normals, cell, 1), (u[edges[1], 0], u[edges[1], 1])),
        to_cell(on_side(normals, cell, 2), (u[edges[2], 0], u[edges[2], 1])),
    )


@helper
def midpoint_values(values: Array, vertices: Array) -> tuple[float, float, float]:
    """A continuous linear field at the midpoints of a cell's three sides."""
    a, b, c = values[vertices[0]], values[vertices[1]], values[vertices[2]]
    return 0.5 * (a + b), 0.5 * (b + c), 0.5 * (c + a)


@helper
def derivative(winds: Triple, normal_1: Pair, normal_2: Pair, direction: Pair) -> Pair:
    """Area times (direction·∇)u, given the `outward_normal` of sides 1 and 2."""
    return combine(
        dot(direction, normal_1),
        minus(winds[1], winds[0]),
        dot(direction, normal_2),
        minus(winds[2], winds[0]),
    )
