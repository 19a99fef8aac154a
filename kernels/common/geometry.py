"""The map from the unit square to a cell (Kent et al. 2023, sections 3.3 and 6).

`chi` holds each cell's (node, 3) coordinates, and `basis` their shape functions at a rule's points.
"""

from lfric_swe._infrastructure.mesh.stencils import EDGE_SIDES
from lfric_swe.kernels.common.vectors import (
    Vector,
    combine,
    cross,
    dot,
    length,
    load,
    store,
    times,
    unit,
)
from lfric_swe.psy import (
    CELL_EDGES,
    CELLS,
    EDGE_CELLS,
    EDGES,
    OUTWARD,
    READ,
    V1,
    V2,
    WRITE,
    Array,
    field,
    helper,
    kernel,
    table,
)


@helper
def _interpolate(nodes: Array, shape: Array) -> Vector:
    x = y = z = 0.0
    for node in range(len(shape)):
        x += shape[node] * nodes[node, 0]
        y += shape[node] * nodes[node, 1]
        z += shape[node] * nodes[node, 2]
    return x, y, z


@helper
def mapping(nodes: Array, basis: Array) -> tuple[Vector, Vector, Vector]:
    """A point's position, and the two columns of the Jacobian there."""
    return (
        _interpolate(nodes, basis[0]),
        _interpolate(nodes, basis[1]),
        _interpolate(nodes, basis[2]),
    )


@helper
def along_side(side: int, dx: Vector, dy: Vector) -> Vector:
    """The anticlockwise tangent of a side, as long as the side."""
    return times(1.0 if side < 2 else -1.0, dy if side % 2 else dx)


@helper
def flux_basis(side: int, x: float, y: float) -> tuple[float, float]:
    """The lowest-order Raviart-Thomas function with unit flux out through one side."""
    if side % 2:
        return (x if side == 1 else x - 1), 0.0
    return 0.0, (y if side == 2 else y - 1)


@kernel(
    CELLS,
    points=field(WRITE, V2),
    shares=field(WRITE, V2),
    area=field(WRITE, V2),
    chi=field(READ, V2),
    basis=table(),
    weights=table(),
)
def cell_quadrature(
    cell: int, points: Array, shares: Array, area: Array, chi: Array, basis: Array, weights: Array
) -> None:
    """Quadrature points, each one's share of the cell's area, and that area: M2 of (35)."""
    total = 0.0
    for q in range(len(weights)):
        position, dx, dy = mapping(chi[cell], basis[q])
        store(points[cell, q], position)
        shares[cell, q] = weights[q] * length(cross(dx, dy))
        total += shares[cell, q]
    for q in range(len(weights)):
        shares[cell, q] /= total
    area[cell] = total


@kernel(CELLS, mean=field(WRITE, V2), values=field(READ, V2), shares=field(READ, V2))
def cell_mean(cell: int, mean: Array, values: Array, shares: Array) -> None:
    """The area mean of values at the quadrature points; exact for a constant."""
    excess = 0.0
    for q in range(1, shares.shape[1]):
        excess += shares[cell, q] * (values[cell, q] - values[cell, 0])
    mean[cell] = values[cell, 0] + excess


@kernel(
    EDGES,
    points=field(WRITE, V1),
    normals=field(WRITE, V1),
    chi=field(READ, V2, via="cells"),
    basis=table(),
    weights=table(),
    cells=EDGE_CELLS,
    sides=EDGE_SIDES,
)
def edge_quadrature(
    edge: int,
    points: Array,
    normals: Array,
    chi: Array,
    basis: Array,
    weights: Array,
    cells: Array,
    sides: Array,
) -> None:
    """Quadrature points on an edge, and normals as long as each one's share of it."""
    for q in range(len(weights)):
        position, dx, dy = mapping(chi[cells[0]], basis[sides[0], q])
        normal = cross(along_side(sides[0], dx, dy), unit(cross(dx, dy)))
        store(points[edge, q], position)
        store(normals[edge, q], times(weights[q], normal))


@kernel(EDGES, flux=field(WRITE, V1), wind=field(READ, V1), normals=field(READ, V1))
def edge_flux(edge: int, flux: Array, wind: Array, normals: Array) -> None:
    """The flux through an edge of vectors at its quadrature points."""
    total = 0.0
    for q in range(normals.shape[1]):
        total += dot(load(wind[edge, q]), load(normals[edge, q]))
    flux[edge] = total


@kernel(
    CELLS,
    wind=field(WRITE, V2),
    u=field(READ, V1, via="edges"),
    chi=field(READ, V2),
    basis=table(),
    edges=CELL_EDGES,
    outward=OUTWARD,
)
def centre_wind(
    cell: int, wind: Array, u: Array, chi: Array, basis: Array, edges: Array, outward: Array
) -> None:
    """The wind vector at a cell's centre, by the Piola transform J û / det J."""
    _, dx, dy = mapping(chi[cell], basis[0])
    eastward = outward[1] * u[edges[1]] - outward[3] * u[edges[3]]
    northward = outward[2] * u[edges[2]] - outward[0] * u[edges[0]]
    scale = 0.5 / length(cross(dx, dy))
    store(wind[cell], combine(scale * eastward, dx, scale * northward, dy))
