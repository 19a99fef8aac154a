"""The topology of a grid that is periodic both ways, which the plane and the cylinder share."""

import numpy as np

from lfric_swe._infrastructure.mesh.base import GlobalMesh, Ids, Reals

FEWEST_PERIODIC_CELLS = 3  # each way; with fewer, two edges would join the same pair of vertices
_CORNERS = np.array([(0, 0), (1, 0), (1, 1), (0, 1)])


class PeriodicGrid(GlobalMesh):
    """nx by ny cells of a flat surface; cell (j, i) and its first vertex are number j nx + i."""

    sides = 4

    def __init__(self, counts: tuple[int, int], lengths: tuple[float, float]) -> None:
        self.counts, self.flat_lengths = counts, lengths
        self.row_length = counts[0]
        self.cell_count = self.vertex_count = counts[0] * counts[1]

    @property
    def curvature(self) -> float:
        return 0.0

    def cell_vertices(self, cells: Ids) -> Ids:
        return self._shifted(cells, _CORNERS)

    def vertex_cells(self, vertices: Ids) -> Ids:
        return self._shifted(vertices, -_CORNERS)

    def vertex_points(self, vertices: Ids) -> Reals:
        return self.cell_points(vertices, np.zeros((1, 2)))[:, 0]

    def row_colours(self, rows: Ids) -> Ids:
        return np.where(rows == self.counts[1] - 1, 2, rows % 2)

    def _in_cell_widths(self, cells: Ids, reference: Reals) -> tuple[Reals, Reals]:
        """(cell, point) distances along and across the rows from the first vertex."""
        j, i = np.divmod(np.asarray(cells)[:, None], self.row_length)
        along, across = np.transpose(reference)
        return i + along, j + across

    def _shifted(self, numbers: Ids, shifts: Ids) -> Ids:
        nx, ny = self.counts
        j, i = np.divmod(np.asarray(numbers, dtype=np.int64)[:, None], nx)
        return (j + shifts[:, 1]) % ny * nx + (i + shifts[:, 0]) % nx
