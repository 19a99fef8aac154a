"""One rank's cells, edges and vertices, with their halos, built without communication."""

from dataclasses import dataclass, field
from enum import Enum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lfric_swe._infrastructure.mesh.base import GlobalMesh, Ids

Indices = NDArray[np.int32]

# Levels count outward from a rank's own entities. Annexed edges and vertices belong to an owned
# cell but to another rank; there are no annexed cells. Halo d is level ANNEXED + d.
OWNED, ANNEXED = 0, 1


class Entity(Enum):
    """What a loop visits, or what carries a field's values."""

    CELLS = "cells"
    EDGES = "edges"
    VERTICES = "vertices"


@dataclass(frozen=True)
class Numbering:
    """Local entities of one kind, ordered by level."""

    ids: Ids  # global, and the same in every partition
    ends: tuple[int, ...]  # ends[level] entities lie at or inside that level
    halo_owners: Ids  # the rank of each entity after the owned ones

    @property
    def owned(self) -> int:
        return self.ends[OWNED]

    @property
    def size(self) -> int:
        return self.ends[-1]


@dataclass(frozen=True, eq=False)
class Partition:
    """Connectivity in local indices; -1 marks a cell beyond the halo.

    An edge's first cell is the one with the lower global number. That cell's rank owns it, its
    normal points out of that cell, and its tangent runs anticlockwise round that cell.
    """

    mesh: GlobalMesh
    depth: int
    neighbour_ranks: tuple[int, ...]
    numbering: dict[Entity, Numbering]
    cell_vertices: Indices  # (cell, side)
    cell_edges: Indices  # (cell, side)
    outward: NDArray[np.int8]  # (cell, side): 1 where the edge's normal leaves the cell, else -1
    edge_cells: Indices  # (edge, 2)
    edge_sides: NDArray[np.int8]  # (edge, 2): which side of each of its cells the edge is
    tables: dict[Any, Any] = field(default_factory=dict)  # stencils and fronts, once built
    # The tables of the model's own stencils, which copies of this partition share.
    own_stencils: dict[Any, Any] = field(default_factory=dict)

    @property
    def owned_cell_ids(self) -> Ids:
        cells = self.numbering[Entity.CELLS]
        return cells.ids[: cells.owned]


def partition(mesh: GlobalMesh, rank: int, ranks: int, depth: int) -> Partition:
    """Build a rank's part, in time and memory that follow its own size."""
    # One ring more than the halo tells who owns the halo's outermost edges and vertices.
    rings, corners = _grow_rings(mesh, mesh.cells_of(rank, ranks), depth + 1)
    cells = np.concatenate(rings)
    ring = np.repeat(np.arange(len(rings)), [len(members) for members in rings])
    cell_owner = np.full(len(cells), rank)
    cell_owner[len(rings[0]) :] = mesh.ranks_of(cells[len(rings[0]) :], ranks)

    def number(
        ids: Ids, first_cell: Ids, nearest_ring: Ids, order: tuple[Ids, ...]
    ) -> tuple[Numbering, Ids, Indices]:
        """The numbering, the entities in its order, and each entity's local index."""
        owner = cell_owner[first_cell]
        level = np.where(owner == rank, OWNED, ANNEXED + nearest_ring)
        kept_levels = ANNEXED + depth + 1
        ends = np.cumsum(np.bincount(level, minlength=kept_levels))[:kept_levels].tolist()
        chosen = np.lexsort((*order, level))[: ends[-1]]
        local = np.full(len(ids), -1, dtype=np.int32)
        local[chosen] = np.arange(len(chosen))
        return Numbering(ids[chosen], tuple(ends), owner[chosen[ends[OWNED] :]]), chosen, local

    across, line, place = _lines(rings, mesh.row_length)
    order: tuple[Ids, ...] = (place, line, across)
    if mesh.element_width > 1:  # An owned element's cells come together.
        order += (np.where(ring == 0, mesh.element_of(cells), 0),)
    cell_numbering, in_order, local_cell = number(cells, np.arange(len(cells)), ring, order)

    vertex_ids, vertex_of = np.unique(corners, return_inverse=True)
    vertex_of = vertex_of.reshape(corners.shape)
    by_id = np.argsort(cells)
    first_cell = by_id[_lowest(vertex_of, np.argsort(by_id), len(vertex_ids))]
    vertex_numbering, _, local_vertex = number(
        vertex_ids,
        first_cell,
        _lowest(vertex_of, ring, len(vertex_ids)),
        (vertex_ids, *((across * key)[first_cell] for key in (place, line, 1))),
    )

    pairs, sides = np.divmod(_pair_sides(vertex_of, cells), mesh.sides)
    first, first_side = pairs[:, 0], sides[:, 0]
    edge_numbering, chosen, _ = number(
        cells[first] * mesh.sides + first_side,
        first,
        ring[pairs].min(axis=1),
        # Like edges of a line are consecutive, so that maps advance in step along it.
        (place[first], first_side, line[first], across[first]),
    )
    pairs, sides = pairs[chosen], sides[chosen]
    cell_edges = np.empty(corners.shape, dtype=np.int32)
    cell_edges[pairs, sides] = np.arange(len(pairs))[:, None]
    outward = np.full(corners.shape, -1, dtype=np.int8)
    outward[pairs[:, 0], sides[:, 0]] = 1

    return Partition(
        mesh=mesh,
        depth=depth,
        neighbour_ranks=tuple(np.unique(cell_owner[len(rings[0]) :]).tolist()),
        numbering={
            Entity.CELLS: cell_numbering,
            Entity.EDGES: edge_numbering,
            Entity.VERTICES: vertex_numbering,
        },
        cell_vertices=local_vertex[vertex_of[in_order]],
        cell_edges=cell_edges[in_order],
        outward=outward[in_order],
        edge_cells=local_cell[pairs],
        edge_sides=sides.astype(np.int8),
    )


def _grow_rings(mesh: GlobalMesh, owned: Ids, count: int) -> tuple[list[Ids], Ids]:
    """The owned cells, `count` rings that each share vertices with the last, and all corners."""
    rings, corners = [owned], [mesh.cell_vertices(owned)]
    keys, uses = np.unique(_side_keys(corners[0], mesh.vertex_count), return_counts=True)
    frontier = np.concatenate(np.divmod(keys[uses == 1], mesh.vertex_count))
    for _ in range(count):
        touching = mesh.vertex_cells(np.unique(frontier))
        rings.append(np.setdiff1d(touching[touching >= 0], np.concatenate(rings[-2:])))
        corners.append(frontier := mesh.cell_vertices(rings[-1]))
    return rings, np.concatenate(corners)


def _lines(rings: list[Ids], row_length: int) -> tuple[Ids, Ids, Ids]:
    """For each cell: 1 if its line is a column and 0 if a row, which line, and where along it.

    Where a ring of the halo cuts across the rows, it is numbered along the columns. Row by row,
    each of its cells would be a run of its own.
    """
    across = [np.zeros(len(rings[0]), dtype=np.int64)]
    for members in rings[1:]:
        alone = np.ones(len(members), dtype=np.int64)
        beside = (np.diff(members) == 1) & (members[1:] % row_length > 0)
        alone[1:][beside] = alone[:-1][beside] = 0
        across.append(alone)
    turned = np.concatenate(across)
    row, column = np.divmod(np.concatenate(rings), row_length)
    return turned, np.where(turned, column, row), np.where(turned, row, column)


def _side_keys(corners: Ids, vertex_count: int) -> Ids:
    """A number for each side of each cell that is the same from both of the edge's cells."""
    following = np.roll(corners, -1, axis=1)
    return (np.minimum(corners, following) * vertex_count + np.maximum(corners, following)).ravel()


def _pair_sides(corners: Ids, cells: Ids) -> Ids:
    """(edge, 2) flat indices (cell, side) of the sides that meet, the lower cell number first."""
    keys = _side_keys(corners, int(corners.max()) + 1)
    order = np.argsort(keys, kind="stable")
    twin = np.flatnonzero(np.diff(keys[order]) == 0)
    pairs = np.stack([order[twin], order[twin + 1]], axis=1)
    first, second = cells[pairs // corners.shape[1]].T
    return np.where((first < second)[:, None], pairs, pairs[:, ::-1])


def _lowest(vertex_of: Ids, cell_values: Ids, vertex_count: int) -> Ids:
    """The least of `cell_values` round each vertex."""
    lowest = np.full(vertex_count, np.iinfo(np.int64).max)
    for corner in vertex_of.T:
        np.minimum.at(lowest, corner, cell_values)
    return lowest
