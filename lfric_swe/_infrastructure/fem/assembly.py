"""Stencils that gather cells' integrals, and rows of their matrices, on edges or vertices."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lfric_swe._infrastructure.fem.domain import Domain
from lfric_swe._infrastructure.mesh.partition import Entity, Partition
from lfric_swe._infrastructure.mesh.stencils import (
    EDGE_CELLS,
    EDGE_EDGES,
    EDGE_OUTWARD,
    EDGE_SIDES,
    EDGES,
    VERTEX_CELLS,
    VERTEX_CORNERS,
    VERTEX_PRESENT,
    VERTICES,
    Stencil,
)


@dataclass(frozen=True)
class Assembly:
    """How the basis function of an edge or a vertex is made of its cells' local ones."""

    cells: Stencil  # (cell,) in order of their global numbers
    places: Stencil  # (cell,) which side or corner of each it is
    signs: Stencil  # (cell,) its coefficient there: 1 or -1, or 0 for padding
    others: Stencil  # (cell, place) the other sides or corners, going on anticlockwise
    other_signs: Stencil  # (cell, place)

    @property
    def entity(self) -> Entity:
        return self.cells.source

    @property
    def gathering(self) -> tuple[Stencil, Stencil, Stencil]:
        """The stencils that sum cells' integrals on each edge or vertex."""
        return self.cells, self.places, self.signs

    def row_shape(self, domain: Domain) -> tuple[int, ...]:
        """The shape of a matrix's row, without its diagonal."""
        return self.others.row_shape(domain.partition)


def _other_corners(part: Partition) -> NDArray[Any]:
    cells, corners = VERTEX_CELLS.build(part), VERTEX_CORNERS.build(part)
    sides = part.mesh.sides
    return part.cell_vertices[cells[..., None], (corners[..., None] + np.arange(1, sides)) % sides]


def _edge_signs(name: str, signs: tuple[int, int]) -> Stencil:
    return Stencil(name, EDGES, None, 1, lambda part: np.broadcast_to(signs, part.edge_cells.shape))


ON_VERTICES = Assembly(
    VERTEX_CELLS,
    VERTEX_CORNERS,
    VERTEX_PRESENT,
    Stencil("VERTEX_VERTICES", VERTICES, VERTICES, 1, _other_corners),
    Stencil("VERTEX_ONES", VERTICES, None, 1, lambda part: np.ones_like(_other_corners(part))),
)
# A flux leaves an edge's first cell and enters its second.
ON_EDGES = Assembly(
    EDGE_CELLS, EDGE_SIDES, _edge_signs("EDGE_OUT_IN", (1, -1)), EDGE_EDGES, EDGE_OUTWARD
)
# A flux's slope along its edge is the same from both cells: the normal and the tangent both turn.
GATHERING_SLOPES = (EDGE_CELLS, EDGE_SIDES, _edge_signs("EDGE_ONES", (1, 1)))
