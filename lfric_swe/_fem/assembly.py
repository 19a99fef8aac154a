"""Stencils that gather cells' integrals, and rows of their matrices, on edges or vertices."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lfric_swe._mesh.partition import Entity, Partition
from lfric_swe._mesh.stencils import (
    CELLS,
    EDGE_CELLS,
    EDGE_EDGES,
    EDGE_OUTWARD,
    EDGE_SIDES,
    EDGES,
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
        return self.cells, self.places, self.signs


def _round_vertices(part: Partition) -> NDArray[Any]:
    """(3, vertex, most) cell, corner and presence; a short ring is padded with its first cell."""
    if "round_vertices" not in part.tables:
        vertices = part.cell_vertices.ravel()
        cells, corners = np.divmod(np.arange(len(vertices)), part.whole.sides)
        order = np.lexsort((part.numbering[CELLS].ids[cells], vertices))
        counts = np.bincount(vertices)
        most = part.whole.vertex_cells(np.zeros(1, dtype=np.int64)).shape[1]
        present = np.arange(most) < counts[:, None]
        chosen = order[(np.cumsum(counts) - counts)[:, None] + present * np.arange(most)]
        table = np.stack([cells[chosen], corners[chosen], present])
        part.tables["round_vertices"] = table.astype(np.int32)
    return part.tables["round_vertices"]


def _other_corners(part: Partition) -> NDArray[Any]:
    cells, corners, _ = _round_vertices(part)
    sides = part.whole.sides
    return part.cell_vertices[cells[..., None], (corners[..., None] + np.arange(1, sides)) % sides]


def _edge_signs(name: str, signs: tuple[int, int]) -> Stencil:
    return Stencil(name, EDGES, None, 1, lambda part: np.broadcast_to(signs, part.edge_cells.shape))


ON_VERTICES = Assembly(
    Stencil("VERTEX_CELLS", VERTICES, CELLS, 1, lambda part: _round_vertices(part)[0]),
    Stencil("VERTEX_CORNERS", VERTICES, None, 1, lambda part: _round_vertices(part)[1]),
    Stencil("VERTEX_PRESENT", VERTICES, None, 1, lambda part: _round_vertices(part)[2]),
    Stencil("VERTEX_VERTICES", VERTICES, VERTICES, 1, _other_corners),
    Stencil("VERTEX_ONES", VERTICES, None, 1, lambda part: np.ones_like(_other_corners(part))),
)
# A flux leaves an edge's first cell and enters its second.
ON_EDGES = Assembly(
    EDGE_CELLS, EDGE_SIDES, _edge_signs("EDGE_OUT_IN", (1, -1)), EDGE_EDGES, EDGE_OUTWARD
)
# A flux's slope along its edge is the same from both cells: the normal and the tangent both turn.
GATHERING_SLOPES = (EDGE_CELLS, EDGE_SIDES, _edge_signs("EDGE_ONES", (1, 1)))
