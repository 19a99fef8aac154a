"""Lengths, areas and tangent frames, from the vertices alone: no latitude, and so no pole."""

import math

from lfric_swe._infrastructure.fem.triangles import P1NC
from lfric_swe._infrastructure.mesh.stencils import EDGE_CELLS
from lfric_swe.kernels.common.vectors import Vector, combine, cross, dot, length, load, store, unit
from lfric_swe.psy import (
    CELL_EDGES,
    CELL_VERTICES,
    CELLS,
    EDGE_VERTICES,
    EDGES,
    OUTWARD,
    READ,
    V0,
    V2,
    WRITE,
    Array,
    field,
    helper,
    kernel,
)


@helper
def _angle(a: Vector, b: Vector) -> float:
    """Between unit vectors, and accurate however small."""
    return 2 * math.asin(0.5 * length(combine(1.0, b, -1.0, a)))


@helper
def _edge_frame(start: Vector, end: Vector) -> tuple[Vector, Vector]:
    """The unit normal and tangent at the midpoint of an edge."""
    tangent = unit(combine(1.0, end, -1.0, start))
    return unit(cross(tangent, start)), tangent


@kernel(
    CELLS,
    normals=field(WRITE, V2),
    widths=field(WRITE, V2),
    area=field(WRITE, V2),
    places=field(READ, V0, via="vertices"),
    vertices=CELL_VERTICES,
    outward=OUTWARD,
)
def flatten_cell(
    cell: int,
    normals: Array,
    widths: Array,
    area: Array,
    places: Array,
    vertices: Array,
    outward: Array,
) -> None:
    """The plane triangle with the spherical one's sides, but the spherical one's area."""
    radius = length(load(places[vertices[0]]))
    a = unit(load(places[vertices[0]]))
    b = unit(load(places[vertices[1]]))
    c = unit(load(places[vertices[2]]))
    volume = dot(a, cross(combine(1.0, b, -1.0, a), combine(1.0, c, -1.0, a)))
    area[cell] = 2 * radius**2 * math.atan2(volume, 1 + dot(a, b) + dot(b, c) + dot(c, a))

    arcs = _angle(a, b), _angle(b, c), _angle(c, a)
    apex_x = (arcs[0] ** 2 + arcs[2] ** 2 - arcs[1] ** 2) / (2 * arcs[0])
    apex_y = math.sqrt(arcs[2] ** 2 - apex_x**2)
    along_x, along_y = (arcs[0], apex_x - arcs[0], -apex_x), (0.0, apex_y, -apex_y)
    for side in range(3):
        widths[cell, side] = outward[side] * radius * arcs[side]
        normals[cell, side, 0] = outward[side] * along_y[side] / arcs[side]
        normals[cell, side, 1] = -outward[side] * along_x[side] / arcs[side]


@kernel(
    EDGES,
    midpoints=field(WRITE, P1NC),
    inverse_mass=field(WRITE, P1NC),
    places=field(READ, V0, via="ends"),
    area=field(READ, V2, via="cells"),
    ends=EDGE_VERTICES,
    cells=EDGE_CELLS,
)
def measure_edge(
    edge: int,
    midpoints: Array,
    inverse_mass: Array,
    places: Array,
    area: Array,
    ends: Array,
    cells: Array,
) -> None:
    """The direction of the midpoint, and the diagonal mass matrix of equation 6.12."""
    store(midpoints[edge], combine(0.5, load(places[ends[0]]), 0.5, load(places[ends[1]])))
    inverse_mass[edge] = 3 / (area[cells[0]] + area[cells[1]])


@kernel(CELLS, thirds=field(WRITE, V2), area=field(READ, V2))
def share_area(cell: int, thirds: Array, area: Array) -> None:
    """The sums of the rows of equation 6.5."""
    for corner in range(3):
        thirds[cell, corner] = area[cell] / 3


@kernel(
    EDGES,
    u=field(WRITE, P1NC),
    vectors=field(READ, P1NC),
    places=field(READ, V0, via="ends"),
    ends=EDGE_VERTICES,
)
def edge_components(edge: int, u: Array, vectors: Array, places: Array, ends: Array) -> None:
    """Vectors in space, in their edges' frames."""
    normal, tangent = _edge_frame(load(places[ends[0]]), load(places[ends[1]]))
    u[edge, 0], u[edge, 1] = dot(load(vectors[edge]), normal), dot(load(vectors[edge]), tangent)


@kernel(
    CELLS,
    vectors=field(WRITE, V2),
    u=field(READ, P1NC, via="edges"),
    places=field(READ, V0, via="vertices"),
    edges=CELL_EDGES,
    vertices=CELL_VERTICES,
    outward=OUTWARD,
)
def mean_wind(
    cell: int,
    vectors: Array,
    u: Array,
    places: Array,
    edges: Array,
    vertices: Array,
    outward: Array,
) -> None:
    """The cell's mean, as a vector in space."""
    total = 0.0, 0.0, 0.0
    for side in range(3):
        start, end = load(places[vertices[side]]), load(places[vertices[(side + 1) % 3]])
        normal, tangent = _edge_frame(start, end)
        wind = combine(u[edges[side], 0], normal, u[edges[side], 1], tangent)
        total = combine(1.0, total, outward[side] / 3, wind)
    store(vectors[cell], total)
