"""A cylinder that is periodic along its axis too (Bendall and Wimmer 2023, section 5.1.1)."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from lfric_swe._errors import InputError
from lfric_swe._infrastructure.mesh.base import Ids, Reals
from lfric_swe._maths.sphere import lonlat
from lfric_swe._meshes.panels import SquareMesh
from lfric_swe._meshes.periodic import FEWEST_PERIODIC_CELLS, PeriodicGrid
from lfric_swe._settings.parts import register


class Cylinder(PeriodicGrid):
    """n by n square cells.

    It is as long as it is round. Longitude is the azimuth, and "latitude" is the height, scaled to
    run from -π/2 to π/2.
    """

    def __init__(self, edge_cells: int, radius: float) -> None:
        super().__init__((edge_cells, edge_cells))
        self.edge_cells = edge_cells
        self.radius = radius
        self.name = f"cylinder{edge_cells}"

    def cell_points(self, cells: Ids, reference: Reals) -> Reals:
        azimuth, height = (
            widths * (2 * math.pi / self.edge_cells) - math.pi
            for widths in self._in_cell_widths(cells, reference)
        )
        return self.radius * np.stack([np.cos(azimuth), np.sin(azimuth), height], axis=-1)

    def lonlat(self, points: Reals) -> tuple[Reals, Reals]:
        return super().lonlat(points)[0], points[..., 2] / (2 * self.radius)

    def east_north(self, points: Reals) -> tuple[Reals, Reals]:
        east, _ = super().east_north(points)
        return east, np.broadcast_to([0.0, 0.0, 1.0], east.shape)


class CylinderCells:
    """The n by n cells, unrolled for a map: the height takes the place of latitude."""

    def __init__(self, count: int) -> None:
        self._edge_cells = math.isqrt(count)
        self.spacing = 2 * math.pi / self._edge_cells

    def locate(self, points: Reals) -> Ids:
        lon, lat = lonlat(points)
        n = self._edge_cells
        i, j = ((n * (part + 0.5)).astype(np.int64) for part in (lon / (2 * np.pi), lat / np.pi))
        return np.minimum(j, n - 1) * n + i % n


@register("cylinder")
class CylinderMesh(SquareMesh):
    def refused_keys(self) -> Mapping[str, str]:
        return {
            "base_mesh.filename": "its cylinder is generated",
            "partitioning.panel_decomposition": "its cylinder has no panels",
        }

    def cell_count(self) -> int:
        return self.edge_cells**2

    def build(self, comm: Any) -> Cylinder:
        if (cells := self.edge_cells) < FEWEST_PERIODIC_CELLS:
            raise InputError(
                f"A cylinder cannot be {cells} cells round: set edge_cells to 3 or more."
            )
        return Cylinder(cells, self.settings.planet.scaled_radius)

    @staticmethod
    def locator(cell_count: int) -> CylinderCells:
        return CylinderCells(cell_count)
