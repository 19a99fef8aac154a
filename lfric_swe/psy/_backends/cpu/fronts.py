"""Fronts: bands of a partition, numbered so that each touches only those just before and after.

A chain of loops can then sweep the bands in order, each loop a few behind the last, while their
values are in cache. A row of the mesh is never cut, so SIMD runs keep their length. On the cubed
sphere a front is a circuit of the four equatorial panels, or most of a polar one.
"""

from collections import defaultdict

import numpy as np

from lfric_swe._infrastructure.mesh.base import Ids
from lfric_swe._infrastructure.mesh.partition import Entity, Indices, Partition


def fronts(part: Partition, entity: Entity) -> Indices:
    """The front of each local entity."""
    key = ("fronts", entity)
    if key not in part.tables:
        if entity is Entity.CELLS:
            table = _of_cells(part)
        elif entity is Entity.EDGES:
            first, second = part.edge_cells.T
            table = fronts(part, Entity.CELLS)[np.where(first < 0, second, first)]
        else:
            table = np.zeros(part.numbering[entity].size, dtype=np.int32)
            for corner in part.cell_vertices.T:
                np.maximum.at(table, corner, fronts(part, Entity.CELLS))
        part.tables[key] = table
    return part.tables[key]


def _of_cells(part: Partition) -> Indices:
    cells = part.numbering[Entity.CELLS]
    rows = cells.ids[: cells.owned] // part.mesh.row_length
    row_of = np.cumsum(np.diff(rows, prepend=rows[0]) > 0)
    first, second = part.edge_cells.T
    inside = (np.minimum(first, second) >= 0) & (np.maximum(first, second) < cells.owned)
    table = np.full(cells.size, -1, dtype=np.int32)
    row_fronts = _breadth_first(row_of[first[inside]], row_of[second[inside]], row_of[-1] + 1)
    table[: cells.owned] = row_fronts[row_of]

    # The halo carries on the fronts of the cells beside it.
    pairs = part.edge_cells[~inside & (np.minimum(first, second) >= 0)]
    known, unknown = np.concatenate([pairs, pairs[:, ::-1]]).T
    while (ready := (table[known] >= 0) & (table[unknown] < 0)).any():
        np.maximum.at(table, unknown[ready], table[known[ready]])
    return np.maximum(table, 0)


def _breadth_first(rows: Ids, beside: Ids, count: int) -> Ids:
    """Each row's distance from the first, given the pairs that touch. Islands follow on."""
    touching = defaultdict(list)
    keys = rows * count + beside
    keys = np.unique(keys[np.diff(keys, prepend=-1) != 0])
    for one, other in zip(*(side.tolist() for side in np.divmod(keys, count)), strict=True):
        touching[one].append(other)
        touching[other].append(one)
    distance: dict[int, int] = {}
    steps = 0
    for start in range(count):
        front = set() if start in distance else {start}
        while front:
            distance.update(dict.fromkeys(front, steps))
            front = {other for row in front for other in touching[row] if other not in distance}
            steps += 1
    return np.array([distance[row] for row in range(count)])
