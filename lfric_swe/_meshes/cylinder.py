"""A cylinder that is periodic along its axis too (Bendall and Wimmer 2023, section 5.1.1)."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from lfric_swe._errors import InputError
from lfric_swe._infrastructure.mesh.base import Ids, Reals
from lfric_swe._io.rectangles import Rectangles
from lfric_swe._meshes.panels import SquareMesh
from lfric_swe._meshes.periodic import FEWEST_PERIODIC_CELLS, PeriodicGrid
from lfric_swe._settings.parts import Unused, refused, register


class Cylinder(PeriodicGrid):
    """n by n square cells.

    It is as long as it is round. Longitude is the azimuth, and "latitude" is the height, scaled to
    run from -π/2 to π/2.
    """

    def __init__(self, edge_cells: int, radius: float) -> None:
        super().__init__((edge_cells, edge_cells), (2 * math.pi * radius,) * 2)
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

    def map_coordinates(self, points: Reals) -> tuple[Reals, Reals]:
        return self.radius * self.lonlat(points)[0], points[..., 2]

    def east_north(self, points: Reals) -> tuple[Reals, Reals]:
        east, _ = super().east_north(points)
        return east, np.broadcast_to([0.0, 0.0, 1.0], east.shape)


@register("cylinder")
class CylinderMesh(SquareMesh):
    coordinates = ("longitude", "latitude", "x", "y")

    def _unused_keys(self) -> Mapping[str, Unused]:
        return {
            "finite_element.coord_system": refused("its cylinder has no native coordinates"),
            "base_mesh.filename": refused("its cylinder is generated"),
            "partitioning.panel_decomposition": refused("its cylinder has no panels"),
        }

    def cell_count(self) -> int:
        return self.edge_cells**2

    def build(self, comm: Any) -> Cylinder:
        if (cells := self.edge_cells) < FEWEST_PERIODIC_CELLS:
            raise InputError(
                f"A cylinder cannot be {cells} cells round: set edge_cells to "
                f"{FEWEST_PERIODIC_CELLS} or more."
            )
        return Cylinder(cells, self.settings.planet.scaled_radius)

    @staticmethod
    def unrolled(cell_count: int, radius: float) -> Rectangles:
        cells, length = math.isqrt(cell_count), 2 * math.pi * radius
        return Rectangles((cells, cells), (length, length))
