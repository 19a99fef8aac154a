"""Fill fields from the mesh's formulae, and from functions of longitude and latitude."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lfric_swe._infrastructure.fem.domain import Domain
from lfric_swe._infrastructure.fem.field import Field
from lfric_swe._infrastructure.fem.reference import coordinate_nodes
from lfric_swe._infrastructure.fem.spaces import V2
from lfric_swe._infrastructure.mesh.base import Reals
from lfric_swe._infrastructure.mesh.partition import OWNED

ScalarFunction = Callable[[Reals, Reals], Any]
WindFunction = Callable[[Reals, Reals], tuple[Any, Any]]

_AT_ONCE = 2048  # entities whose temporaries stay in cache


def positions(domain: Domain, reference: Reals) -> Field:
    """(point, 3) places on the true surface of each cell's (point, 2) reference coordinates."""
    result = Field(domain, V2, (len(reference), 3))
    for piece in _pieces(result.numbering.size):
        result.data[piece] = domain.mesh.cell_points(result.numbering.ids[piece], reference)
    return result


def positions_from_corners(domain: Domain, reference: Reals) -> Field:
    """(point, 3) places that are bilinear between a cell's corners, then moved to the surface."""
    result, mesh = Field(domain, V2, (len(reference), 3)), domain.mesh
    x, y = (reference[:, axis, None] for axis in range(2))
    for piece in _pieces(result.numbering.size):
        corners = mesh.cell_points(result.numbering.ids[piece], coordinate_nodes(1))
        a, b, c, d = (corners[:, None, k] for k in range(4))
        flat = (1 - y) * ((1 - x) * a + x * b) + y * ((1 - x) * c + x * d)
        result.data[piece] = mesh.onto_surface(flat)
    return result


def node_positions(domain: Domain, points: Reals) -> tuple[Field, Field]:
    """Each node's position and upward unit vector, if an element's are at `points` of -1..1."""
    mesh, count = domain.mesh, len(points) ** 2
    in_cells = len(points) * (points + 1) / 2
    reference = np.stack(np.meshgrid(in_cells, in_cells), axis=-1).reshape(count, 2)
    places, vertical = Field(domain, V2, (3,)), Field(domain, V2, (3,))
    found = mesh.cell_points(domain.partition.owned_cell_ids[::count], reference).reshape(-1, 3)
    places.assign(found)
    vertical.assign(np.cross(*mesh.east_north(found)))
    return places, vertical


def native(domain: Domain) -> Field:
    """Each cell's corners in the mesh's own coordinates, as `GlobalMesh.native_nodes` has them."""
    nodes = domain.mesh.native_nodes(domain.partition.numbering[V2.entity].ids, coordinate_nodes(1))
    result = Field(domain, V2, nodes.shape[1:])
    result.data[:] = nodes
    return result


def periods(domain: Domain) -> Reals:
    """A table of the plane's lengths in x and y, or of zeros for any other surface."""
    return np.array(domain.mesh.periods, dtype=float)


def in_every_cell(domain: Domain, column: ArrayLike) -> Field:
    """A field in V2 that has the same components, `column`, in every cell."""
    result = Field(domain, V2, np.shape(column))
    result.data[:] = column
    return result


def sample(function: ScalarFunction, points: Field) -> Field:
    """A function's values at a field of (..., 3) positions."""
    mesh = points.domain.mesh
    return _fill(points, points.shape[:-1], lambda places: function(*mesh.lonlat(places)))


def sample_wind(wind: WindFunction, points: Field) -> Field:
    """Eastward and northward components, as (..., 3) vectors at a field of positions."""
    mesh = points.domain.mesh

    def vectors(places: Reals) -> Reals:
        u, v = (np.asarray(component)[..., None] for component in wind(*mesh.lonlat(places)))
        east, north = mesh.east_north(places)
        return u * east + v * north

    return _fill(points, points.shape, vectors)


def _fill(points: Field, shape: tuple[int, ...], compute: Callable[[Reals], Any]) -> Field:
    result = Field(points.domain, points.space, shape)
    for piece in _pieces(result.numbering.owned):
        result.data[piece] = compute(points.data[piece])
    result.clean = OWNED
    return result


def _pieces(count: int) -> Iterator[slice]:
    return (slice(start, min(start + _AT_ONCE, count)) for start in range(0, count, _AT_ONCE))
