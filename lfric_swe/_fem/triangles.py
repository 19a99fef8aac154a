"""The non-conforming linear space, and what kernels on vertices need to reach their cells."""

import numpy as np

from lfric_swe._fem.domain import Domain
from lfric_swe._fem.field import Field
from lfric_swe._fem.spaces import V0, Space
from lfric_swe._mesh.partition import Entity, Indices, Partition
from lfric_swe._mesh.stencils import CELLS, EDGES, VERTICES, Stencil

# A vector at each edge's midpoint, as components along the edge's normal and its tangent.
P1NC = Space("P1NC", EDGES)

_MOST_CELLS = 6


def vertex_positions(domain: Domain) -> Field:
    """(3,) places of the vertices, halo included."""
    places = Field(domain, V0, (3,))
    places.data[:] = domain.whole.vertex_points(places.numbering.ids)
    return places


def _fans(part: Partition) -> tuple[Indices, Indices, Indices]:
    """(vertex, 6) cells, which of their corners the vertex is, and 1 unless the entry is padding.

    Cells come in global order, so that a sum over them has the same bits on any partition.
    """
    vertex = part.cell_vertices.ravel()
    order = np.lexsort((np.repeat(part.numbering[Entity.CELLS].ids, 3), vertex))
    count = np.bincount(vertex)[:, None]
    real = np.arange(_MOST_CELLS) < count
    first = np.cumsum(count)[:, None] - count
    cells, corners = np.divmod(order[first + real * np.arange(_MOST_CELLS)].astype(np.int32), 3)
    return cells, corners, real.astype(np.int32)


VERTEX_CELLS = Stencil("VERTEX_CELLS", VERTICES, CELLS, 1, lambda part: _fans(part)[0])
VERTEX_CORNERS = Stencil("VERTEX_CORNERS", VERTICES, None, 1, lambda part: _fans(part)[1])
VERTEX_PRESENT = Stencil("VERTEX_PRESENT", VERTICES, None, 1, lambda part: _fans(part)[2])
