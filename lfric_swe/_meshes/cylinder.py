"""A cylinder that is periodic along its axis too (Bendall and Wimmer 2023, section 5.1.1)."""

import math

import numpy as np

from lfric_swe._infrastructure.mesh.base import GlobalMesh, Ids, Reals

_CORNERS = np.array([(0, 0), (1, 0), (1, 1), (0, 1)])


class Cylinder(GlobalMesh):
    """n by n square cells, n at least 3; cell (j, i) and its first vertex have the number j n + i.

    It is as long as it is round. Longitude is the azimuth, and "latitude" is the height, scaled to
    run from -π/2 to π/2.
    """

    sides = 4

    def __init__(self, edge_cells: int, radius: float) -> None:
        self.edge_cells = self.row_length = edge_cells
        self.radius = radius
        self.name = f"cylinder{edge_cells}"
        self.cell_count = self.vertex_count = edge_cells**2

    def cell_vertices(self, cells: Ids) -> Ids:
        return self._shifted(cells, _CORNERS)

    def vertex_cells(self, vertices: Ids) -> Ids:
        return self._shifted(vertices, -_CORNERS)

    def vertex_points(self, vertices: Ids) -> Reals:
        return self.cell_points(vertices, np.zeros((1, 2)))[:, 0]

    def cell_points(self, cells: Ids, reference: Reals) -> Reals:
        j, i = np.divmod(np.asarray(cells)[:, None], self.edge_cells)
        azimuth, height = (
            (index + offsets) * (2 * math.pi / self.edge_cells) - math.pi
            for index, offsets in zip((i, j), np.transpose(reference), strict=True)
        )
        return self.radius * np.stack([np.cos(azimuth), np.sin(azimuth), height], axis=-1)

    def row_colours(self, rows: Ids) -> Ids:
        return np.where(rows == self.edge_cells - 1, 2, rows % 2)

    def lonlat(self, points: Reals) -> tuple[Reals, Reals]:
        return super().lonlat(points)[0], points[..., 2] / (2 * self.radius)

    def east_north(self, points: Reals) -> tuple[Reals, Reals]:
        east, _ = super().east_north(points)
        return east, np.broadcast_to([0.0, 0.0, 1.0], east.shape)

    def _shifted(self, numbers: Ids, shifts: Ids) -> Ids:
        n = self.edge_cells
        j, i = np.divmod(np.asarray(numbers, dtype=np.int64)[:, None], n)
        return (j + shifts[:, 1]) % n * n + (i + shifts[:, 0]) % n
