"""Lengths, areas and tangent frames, from the vertices alone: no latitude, and so no pole."""

import math

from lfric_swe.kernels.operators.vectors import (
    Vector,
    combine,
    cross,
    dot,
    length,
    load,
    store,
    unit,
)
from lfric_swe.psy import CELLS, EDGES, V0, V2, Read, Row, Write, helper, kernel
from lfric_swe.psy.fem import P1NC
from lfric_swe.psy.stencils import CELL_EDGES, CELL_VERTICES, EDGE_CELLS, EDGE_VERTICES, OUTWARD


@helper
def _angle(a: Vector, b: Vector) -> float:
    """The angle between unit vectors, which stays accurate however small it is."""
    return 2 * math.asin(0.5 * length(combine(1.0, b, -1.0, a)))


@helper
def _edge_frame(start: Vector, end: Vector) -> tuple[Vector, Vector]:
    """The unit normal and tangent at the midpoint of an edge."""
    tangent = unit(combine(1.0, end, -1.0, start))
    return unit(cross(tangent, start)), tangent


@kernel(CELLS)
def flatten_cell(
    cell: int,
    normals: Write[V2, 3, 2],
    lengths: Write[V2, 3],
    area: Write[V2],
    positions: Read[V0, CELL_VERTICES, 3],
    vertices: Row[CELL_VERTICES],
    outward: Row[OUTWARD],
) -> None:
    """The sides of the plane triangle with the same lengths, and the spherical triangle's area."""
    radius = length(load(positions[vertices[0]]))
    a = unit(load(positions[vertices[0]]))
    b = unit(load(positions[vertices[1]]))
    c = unit(load(positions[vertices[2]]))
    # The spherical excess, by the formula of Van Oosterom and Strackee (1983).
    volume = dot(a, cross(combine(1.0, b, -1.0, a), combine(1.0, c, -1.0, a)))
    area[cell] = 2 * radius**2 * math.atan2(volume, 1 + dot(a, b) + dot(b, c) + dot(c, a))

    # Side 0 lies along the x axis, from the origin, and corner 2 is the apex.
    arcs = _angle(a, b), _angle(b, c), _angle(c, a)
    apex_x = (arcs[0] ** 2 + arcs[2] ** 2 - arcs[1] ** 2) / (2 * arcs[0])
    apex_y = math.sqrt(arcs[2] ** 2 - apex_x**2)
    along_x, along_y = (arcs[0], apex_x - arcs[0], -apex_x), (0.0, apex_y, -apex_y)
    for side in range(3):
        lengths[cell, side] = outward[side] * radius * arcs[side]
        normals[cell, side, 0] = outward[side] * along_y[side] / arcs[side]
        normals[cell, side, 1] = -outward[side] * along_x[side] / arcs[side]


@kernel(EDGES)
def measure_edge(
    edge: int,
    midpoints: Write[P1NC, 3],
    inverse_mass: Write[P1NC],
    positions: Read[V0, EDGE_VERTICES, 3],
    area: Read[V2, EDGE_CELLS],
    ends: Row[EDGE_VERTICES],
    cells: Row[EDGE_CELLS],
) -> None:
    """The chord's midpoint, and one over the diagonal mass matrix (Radcliffe 2007, 6.12)."""
    store(midpoints[edge], combine(0.5, load(positions[ends[0]]), 0.5, load(positions[ends[1]])))
    inverse_mass[edge] = 3 / (area[cells[0]] + area[cells[1]])


@kernel(CELLS)
def share_area(cell: int, thirds: Write[V2, 3], area: Read[V2]) -> None:
    """Each corner's lumped mass: its row's sum in the mass matrix (Radcliffe 2007, 6.5)."""
    for corner in range(3):
        thirds[cell, corner] = area[cell] / 3


@kernel(EDGES)
def edge_components(
    edge: int,
    u: Write[P1NC, 2],
    vectors: Read[P1NC, 3],
    positions: Read[V0, EDGE_VERTICES, 3],
    ends: Row[EDGE_VERTICES],
) -> None:
    """The normal and tangential components of a Cartesian vector on each edge."""
    normal, tangent = _edge_frame(load(positions[ends[0]]), load(positions[ends[1]]))
    u[edge, 0], u[edge, 1] = dot(load(vectors[edge]), normal), dot(load(vectors[edge]), tangent)


@kernel(CELLS)
def mean_wind(
    cell: int,
    vectors: Write[V2, 3],
    u: Read[P1NC, CELL_EDGES, 2],
    positions: Read[V0, CELL_VERTICES, 3],
    edges: Row[CELL_EDGES],
    vertices: Row[CELL_VERTICES],
    outward: Row[OUTWARD],
) -> None:
    """The mean of the wind over a cell, as a Cartesian vector."""
    total = 0.0, 0.0, 0.0
    for side in range(3):
        start, end = load(positions[vertices[side]]), load(positions[vertices[(side + 1) % 3]])
        normal, tangent = _edge_frame(start, end)
        wind = combine(u[edges[side], 0], normal, u[edges[side], 1], tangent)
        total = combine(1.0, total, outward[side] / 3, wind)
    store(vectors[cell], total)


@kernel(EDGES)
def mean_of_cells(
    edge: int, mean: Write[P1NC, 3], vectors: Read[V2, EDGE_CELLS, 3], cells: Row[EDGE_CELLS]
) -> None:
    """The mean of the vectors in the two cells beside an edge."""
    store(mean[edge], combine(0.5, load(vectors[cells[0]]), 0.5, load(vectors[cells[1]])))
