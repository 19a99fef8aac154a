"""The doubly periodic plane, its partitions, and the keys that give its shape."""

import math
import os
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from lfric_swe._errors import InputError
from lfric_swe._infrastructure.mesh.base import Ids, Reals, share, share_of
from lfric_swe._io.rectangles import SAME_PLACE, Rectangles
from lfric_swe._meshes.mesh_file import wrong_geometry
from lfric_swe._meshes.panels import (
    EDGE_CELLS,
    MESH_FILE,
    MESH_NAME,
    PanelledMesh,
    edge_cells_in_name,
)
from lfric_swe._meshes.periodic import FEWEST_PERIODIC_CELLS, PeriodicGrid
from lfric_swe._meshes.plane_file import shape_in_file, shape_in_name
from lfric_swe._meshes.snake import Snake
from lfric_swe._settings.groups import Settings
from lfric_swe._settings.keys import Derived, convert_scalar, describe, no_such_file, setting
from lfric_swe._settings.parts import register

_UNIT_SQUARE = Rectangles((32, 32), (1.0, 1.0))
_COUNTS = ("planar_mesh.edge_cells_x", "planar_mesh.edge_cells_y")
# Rectangles may be this much worse than equal squares, in their borders and in their cells.
_RECTANGLES_ALLOWANCE = 1.15


class Plane(PeriodicGrid):
    """nx by ny rectangles at z = 0. `panel_split` asks for that many ranks along x and y.

    Cells on the two sides of a seam have positions a period apart.
    """

    def __init__(self, shape: Rectangles) -> None:
        super().__init__(shape.counts, shape.lengths)
        self.shape, self.name, self.periods = shape, shape.name, shape.lengths
        self.radius = math.sqrt(math.prod(shape.lengths) / (4 * math.pi))  # of the same area
        self.panel_split: tuple[int, int] | None = None

    def cell_points(self, cells: Ids, reference: Reals) -> Reals:
        x, y = (
            (widths - count / 2) * (length / count) + middle
            for widths, count, length, middle in zip(
                self._in_cell_widths(cells, reference),
                self.counts,
                self.periods,
                self.shape.centre,
                strict=True,
            )
        )
        return np.stack([x, y, np.zeros_like(x)], axis=-1)

    def native_nodes(self, cells: Ids, reference: Reals) -> Reals:
        """Positions from a cell's first corner, and then that corner.

        All cells then have a metric of the same bits, so a uniform flow stays exactly uniform.
        """
        within = np.pad(reference * self.periods / self.counts, ((0, 0), (0, 1)))
        corners = self.cell_points(cells, np.zeros((1, 2)))
        return np.concatenate([np.tile(within, (len(corners), 1, 1)), corners], axis=1)

    def onto_surface(self, points: Reals) -> Reals:
        return points

    def lonlat(self, points: Reals) -> tuple[Reals, Reals]:
        return points[..., 0], points[..., 1]

    def map_coordinates(self, points: Reals) -> tuple[Reals, Reals]:
        return self.lonlat(points)

    def east_north(self, points: Reals) -> tuple[Reals, Reals]:
        east, north, _ = (np.broadcast_to(axis, points.shape) for axis in np.eye(3))
        return east, north

    def coarsened(self, factor: int) -> "Plane":
        nx, ny = self.counts
        coarse = Plane(Rectangles((nx // factor, ny // factor), self.periods))
        coarse.panel_split = self.panel_split
        return coarse

    def owners(self, cells: Ids, ranks: int) -> Ids:
        nx, ny = self.counts
        j, i = np.divmod(np.asarray(cells, dtype=np.int64), nx)
        if split := self._rectangles(ranks):
            return share_of(j, ny, split[1]) * split[0] + share_of(i, nx, split[0])
        return super().owners(self._snake(ranks).place(j, i), ranks)

    def owned_cells(self, rank: int, ranks: int) -> Ids:
        nx, ny = self.counts
        if split := self._rectangles(ranks):
            up, along = divmod(rank, split[0])
            j, i = (
                np.arange(*share(up, ny, split[1]))[:, None],
                np.arange(*share(along, nx, split[0])),
            )
        else:
            j, i = self._snake(ranks).cell(super().owned_cells(rank, ranks))
        return np.sort(j * nx + i, axis=None)

    def _rectangles(self, ranks: int) -> tuple[int, int] | None:
        """Ranks along x and y: the even split with the shortest borders, then the longer rows."""
        if self.panel_split:
            return self.panel_split
        (nx, ny), each = self.counts, self.cell_count / ranks
        splits = [(p, ranks // p) for p in range(1, min(nx, ranks) + 1) if ranks % p == 0]
        borders = {
            (p, q): 2 * (p > 1) * ny / q + 2 * (q > 1) * nx / p
            for p, q in splits
            if q <= ny and math.ceil(nx / p) * math.ceil(ny / q) <= _RECTANGLES_ALLOWANCE * each
        }
        best = min(borders, key=borders.__getitem__, default=None)
        return best if best and borders[best] <= _RECTANGLES_ALLOWANCE * 4 * each**0.5 else None

    def _snake(self, ranks: int) -> Snake:
        """Other rank counts share a path through strips about one rank wide."""
        nx, ny = self.counts
        return Snake(nx, ny, round(math.sqrt(ranks * nx / ny)))


def _bounds(config: Settings, axis: int) -> dict[str, float]:
    """The least and greatest coordinates by key, so far as the namelists of 2023 give them."""
    bounds = {}
    for name in (f"domain_size.planar_domain_{end}_{'xy'[axis]}" for end in ("min", "max")):
        if entry := config.given.get(name):
            try:
                (bounds[name],) = (convert_scalar(float, value) for value in entry.values)
            except ValueError:
                raise InputError(f"{describe(entry)} must be one number, in metres.") from None
    return bounds


def _span(config: Settings, axis: int) -> tuple[float, float]:
    """The length and centre along one axis, where there is no mesh file."""
    bounds = _bounds(config, axis)
    if len(bounds) < 2:
        return _UNIT_SQUARE.lengths[axis], 0.0
    (low_key, low), (high_key, high) = bounds.items()
    if high <= low:
        raise InputError(f"{config.describe(high_key)} must be above {low_key}.")
    return high - low, (low + high) / 2


def _implied_shape(config: Settings) -> Rectangles:
    """What the keys of &planar_mesh default to."""
    path = config.value(MESH_FILE)
    if not path:
        lengths, centre = zip(_span(config, 0), _span(config, 1), strict=True)
        return Rectangles(_UNIT_SQUARE.counts, lengths, centre)
    if os.path.isfile(path):
        return shape_in_file(path, config.value(MESH_NAME))
    if edge_cells_in_name(path):
        raise wrong_geometry(config.describe(MESH_FILE), "spherical")
    if not os.path.lexists(path) and (shape := shape_in_name(path)):
        return shape
    raise no_such_file(config.given[MESH_FILE], path)


def _count_key(axis: int) -> Any:
    def rule(config: Settings) -> int:
        is_square = EDGE_CELLS in config.given
        return config.value(EDGE_CELLS) if is_square else _implied_shape(config).counts[axis]

    default = Derived("32, or that of the mesh file", rule)
    doc = f"Cells along {'xy'[axis]}. `edge_cells` sets both counts, and wins."
    return setting(default, doc, group="planar_mesh", kind=int, at_least=1)


def _length_key(axis: int) -> Any:
    default = Derived("1, or that of the mesh file", lambda c: _implied_shape(c).lengths[axis])
    doc = f"The period along {'xy'[axis]}, m."
    return setting(default, doc, group="planar_mesh", kind=float, at_least=1e-6, at_most=1e12)


def _centre_key(axis: int) -> Any:
    default = Derived("0, or that of the mesh file", lambda c: _implied_shape(c).centre[axis])
    doc = f"The {'xy'[axis]} of the middle, m."
    return setting(default, doc, group="planar_mesh", kind=float, at_least=-1e12, at_most=1e12)


@register("plane")
class PlanarMesh(PanelledMesh):
    """A mesh file only gives these keys their defaults, so resolved.nml does without it."""

    edge_cells_x: int = _count_key(0)
    edge_cells_y: int = _count_key(1)
    domain_x: float = _length_key(0)
    domain_y: float = _length_key(1)
    domain_centre_x: float = _centre_key(0)
    domain_centre_y: float = _centre_key(1)

    panels = 1
    coordinates = ("x", "y")
    small: ClassVar = {EDGE_CELLS: 12}

    @property
    def counts(self) -> tuple[int, int]:
        if EDGE_CELLS in self.settings.given:
            return self.edge_cells, self.edge_cells
        return self.edge_cells_x, self.edge_cells_y

    @property
    def size(self) -> tuple[float, float]:
        return self.domain_x, self.domain_y

    @property
    def _shape(self) -> Rectangles:
        return Rectangles(self.counts, self.size, (self.domain_centre_x, self.domain_centre_y))

    def cell_count(self) -> int:
        return math.prod(self.counts)

    def build(self, comm: Any) -> Plane:
        mesh = Plane(self._shape)
        mesh.panel_split = self._panel_split(comm.size, self.counts)
        return mesh

    def resized(self, edge_cells: int | None, growth: float) -> Mapping[str, object]:
        if EDGE_CELLS in self.settings.given:
            return super().resized(edge_cells, growth)
        nx, ny = self.counts
        along = round((edge_cells or nx) * growth)
        counts = dict(zip(_COUNTS, (along, round(ny * along / nx)), strict=True))
        return counts | {"timestepping.dt": self.settings.timestepping.dt * nx / along}

    def check(self) -> None:
        if min(self.counts) < FEWEST_PERIODIC_CELLS:
            raise InputError(
                "A periodic plane cannot be {} by {} cells: set edge_cells, or edge_cells_x and "
                "edge_cells_y, to {} or more.".format(*self.counts, FEWEST_PERIODIC_CELLS)
            )
        for axis, length in enumerate(self.size):
            low, high = self._shape.ends(axis)
            for name, bound in _bounds(self.settings, axis).items():
                if abs(bound - (low if "_min_" in name else high)) > SAME_PLACE * length:
                    raise InputError(
                        f"{self.settings.describe(name)} contradicts the mesh, whose "
                        f"{'xy'[axis]} runs from {low:.10g} to {high:.10g}. Correct it, or remove "
                        "&domain_size."
                    )

    def _size_or_file(self) -> dict[str, str]:
        idle = {MESH_FILE: self._file_note()}
        if EDGE_CELLS not in self.settings.given:
            return idle | {EDGE_CELLS: ""}
        note = f"edge_cells is given, so the plane has {self.edge_cells} cells each way"
        return idle | {key: note for key in _COUNTS if self.settings.value(key) != self.edge_cells}

    def _file_note(self) -> str:
        if not (path := self.filename):
            return ""
        shape = self._shape
        if shape != _implied_shape(self.settings):
            return f"the keys that are given win over {path}, so {shape.name} is generated"
        return (
            "" if os.path.isfile(path) else f"{path} does not exist, so {shape.name} is generated"
        )
