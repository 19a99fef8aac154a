"""Triangles on the sphere, by repeated bisection of the icosahedron or the octahedron."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from lfric_swe._errors import InputError
from lfric_swe._infrastructure.mesh.base import GlobalMesh, Ids, Reals, onto_sphere, share_of
from lfric_swe._meshes.part import Mesh
from lfric_swe._meshes.snake import Snake
from lfric_swe._settings.keys import setting
from lfric_swe._settings.parts import Unused, refused, register

_FACES = {"icosahedron": 20, "octahedron": 8}
# The shortest height of a triangle, as a fraction of radius / 2^refinements.
_SHORTEST_HEIGHT = {"icosahedron": 0.89, "octahedron": 1.11}
_NORTH, _SOUTH = 0, 1
# For each kind of triangle, the steps (i, j) from its rhombus's origin to its vertices.
_TRIANGLES = np.array([[(0, 0), (1, 0), (0, 1)], [(1, 1), (0, 1), (1, 0)]])


def _ring(count: int, latitude: float, offset: float) -> Reals:
    lon = 2 * math.pi * (np.arange(count) + offset) / count
    return np.stack([np.cos(lon), np.sin(lon), np.full(count, math.tan(latitude))], axis=1)


def _polyhedron(name: str) -> tuple[Reals, Ids]:
    """(corner, 3) directions, and the (lune, diamond, 4) corners of its pairs of faces.

    A lune runs from pole to pole. A diamond lists (i, j) = (0, 0), (1, 0), (0, 1), (1, 1).
    """
    poles = np.array([(0.0, 0.0, 1.0), (0.0, 0.0, -1.0)])
    if name == "octahedron":
        lunes = [[(_NORTH, 2 + k, 2 + (k + 1) % 4, _SOUTH)] for k in range(4)]
        return np.vstack([poles, _ring(4, 0, 0)]), np.array(lunes)
    upper, lower = (np.arange(6) % 5 + first for first in (2, 7))
    lunes = [
        [(_NORTH, upper[k], upper[k + 1], lower[k]), (upper[k + 1], lower[k], lower[k + 1], _SOUTH)]
        for k in range(5)
    ]
    latitude = math.atan(0.5)
    return np.vstack([poles, _ring(5, latitude, 0), _ring(5, -latitude, 0.5)]), np.array(lunes)


class RefinedPolyhedron(GlobalMesh):
    """Diamonds of n by n rhombi, where n = 2^refinements, each rhombus cut into two triangles.

    Cell (diamond, j, kind, i) has the number ((diamond n + j) 2 + kind) n + i, so that a row holds
    triangles that point one way. The poles are vertices 0 and 1; then each diamond numbers its
    points with 0 < i <= n and 0 <= j < n.
    """

    sides = 3

    def __init__(self, polyhedron: str, refinements: int, radius: float) -> None:
        corners, lunes = _polyhedron(polyhedron)
        self._corners, self._diamonds = onto_sphere(corners, radius), lunes.reshape(-1, 4)
        self.row_length = n = 2**refinements
        self._lunes, self._lune_height = len(lunes), lunes.shape[1] * n
        self.radius = radius
        self.name = f"{polyhedron[0].upper()}{refinements}"
        self.cell_count = 2 * len(self._diamonds) * n * n
        self.vertex_count = self.cell_count // 2 + 2

    def cell_vertices(self, cells: Ids) -> Ids:
        return self._number(*self._cell_lattice(cells))

    def vertex_cells(self, vertices: Ids) -> Ids:
        n = self.row_length
        found = np.full((len(vertices), 6), -1, dtype=np.int64)
        count = np.zeros(len(vertices), dtype=np.int64)
        weights = self._weights(*self._lattice(vertices))
        for diamond in range(len(self._diamonds)):
            which, *place = self._within(diamond, weights)
            for kind, corner in np.ndindex(2, 3):
                i, j = place - _TRIANGLES[kind, corner, :, None]
                inside = (i >= 0) & (i < n) & (j >= 0) & (j < n)
                hit = which[inside]
                found[hit, count[hit]] = (((diamond * n + j) * 2 + kind) * n + i)[inside]
                count[hit] += 1
        return found

    def vertex_points(self, vertices: Ids) -> Reals:
        return self._points(*self._lattice(vertices))

    def cell_points(self, cells: Ids, reference: Reals) -> Reals:
        origin, first, second = self._points(*self._cell_lattice(cells)).swapaxes(0, 1)[:, :, None]
        x, y = np.transpose(reference)[..., None]
        return onto_sphere((1 - x - y) * origin + x * first + y * second, self.radius)

    def row_colours(self, rows: Ids) -> Ids:
        diamond, row = np.divmod(rows, 2 * self.row_length)
        return 4 * diamond + row % 4

    def owners(self, cells: Ids, ranks: int) -> Ids:
        n, height = self.row_length, self._lune_height
        lune, j, kind, i = np.unravel_index(cells, (self._lunes, height, 2, n))
        place = 2 * self._snake(ranks).place(j, i) + kind
        return share_of(self._turn(lune, place) + lune * 2 * height * n, self.cell_count, ranks)

    def owned_cells(self, rank: int, ranks: int) -> Ids:
        n, height = self.row_length, self._lune_height
        lune, place = np.divmod(super().owned_cells(rank, ranks), 2 * height * n)
        rhombus, kind = np.divmod(self._turn(lune, place), 2)
        j, i = self._snake(ranks).cell(rhombus)
        return np.sort(((lune * height + j) * 2 + kind) * n + i)

    def _snake(self, ranks: int) -> Snake:
        """Ranks share a path through strips of each lune, about one rank wide.

        With an odd number of strips the path crosses the lune from one pole to the other.
        """
        n = self.row_length
        ideal = math.sqrt(ranks * n / (self._lunes * self._lune_height))
        return Snake(n, self._lune_height, 2 * int(ideal / 2) + 1)

    def _turn(self, lune: Ids, place: Ids) -> Ids:
        """Every other lune is walked backwards, starting from the pole where the last one ended."""
        return np.where(lune % 2, self.cell_count // self._lunes - 1 - place, place)

    def _cell_lattice(self, cells: Ids) -> tuple[Ids, Ids, Ids]:
        """(cell, 3) diamond, i and j of the cells' vertices."""
        n = self.row_length
        diamond, j, kind, i = np.unravel_index(cells, (len(self._diamonds), n, 2, n))
        di, dj = np.moveaxis(_TRIANGLES[kind], -1, 0)
        return np.repeat(diamond[:, None], 3, axis=1), i[:, None] + di, j[:, None] + dj

    def _number(self, diamond: Ids, i: Ids, j: Ids) -> Ids:
        """The vertices at these points, of which some are numbered by a neighbouring diamond."""
        n = self.row_length
        numbers = 1 + (diamond * n + j) * n + i
        foreign = (i == 0) | (j == n)
        weights = self._weights(diamond[foreign], i[foreign], j[foreign])
        found = np.where(weights[:, _NORTH], _NORTH, _SOUTH)  # no diamond numbers the poles
        for other in range(len(self._diamonds)):
            which, i, j = self._within(other, weights)
            own = (i > 0) & (j < n)
            found[which[own]] = (1 + (other * n + j) * n + i)[own]
        numbers[foreign] = found
        return numbers

    def _lattice(self, vertices: Ids) -> tuple[Ids, Ids, Ids]:
        """The inverse of `_number`."""
        n, count = self.row_length, len(self._diamonds)
        diamond, j, i = np.unravel_index(np.maximum(vertices, 2) - 2, (count, n, n))
        lattice = np.stack([diamond, i + 1, j], axis=1)
        lattice[vertices == _NORTH], lattice[vertices == _SOUTH] = (0, 0, 0), (count - 1, n, n)
        return lattice[:, 0], lattice[:, 1], lattice[:, 2]

    def _weights(self, diamond: Ids, i: Ids, j: Ids) -> Ids:
        """(point, corner) whole barycentric coordinates, on which all diamonds agree."""
        beyond = np.maximum(i + j - self.row_length, 0)  # the fold between the two faces
        own = np.stack([self.row_length - i - j + beyond, i - beyond, j - beyond, beyond], axis=1)
        weights = np.zeros((len(own), len(self._corners)), dtype=np.int64)
        np.put_along_axis(weights, self._diamonds[diamond], own, axis=1)
        return weights

    def _within(self, diamond: int, weights: Ids) -> tuple[Ids, Ids, Ids]:
        """Which of the points lie in a diamond, and their i and j there."""
        own = weights[:, self._diamonds[diamond]]
        which = np.flatnonzero(own.sum(axis=1) == self.row_length)
        return which, own[which, 1] + own[which, 3], own[which, 2] + own[which, 3]

    def _points(self, diamond: Ids, i: Ids, j: Ids) -> Reals:
        """(..., 3) positions: each point but a corner halves an edge of a coarser mesh."""
        n, shape = self.row_length, diamond.shape
        box = (len(self._diamonds), n + 1, n + 1)
        distinct, spread = np.unique(
            np.ravel_multi_index((diamond, i, j), box), return_inverse=True
        )
        diamond, i, j = np.unravel_index(distinct, box)
        points = self._corners[self._diamonds[diamond, i // n + 2 * (j // n)]]
        if (new := (i | j) % n > 0).any():
            diamond, i, j = diamond[new], i[new], j[new]
            half = (i | j) & -(i | j)  # the lowest bit that is set
            di, dj = i & half, j & half
            way = np.array([[1], [-1]])
            ends = self._points(np.stack([diamond, diamond]), i + way * di, j - way * dj)
            points[new] = onto_sphere(ends[0] + ends[1], self.radius)
        return points[spread.reshape(shape)]


@register("triangular")
class TriangularMesh(Mesh):
    refinements: int = setting(
        4,
        "Times that each triangle is cut into four: n gives 20·4ⁿ or 8·4ⁿ triangles.",
        group="icosahedral_mesh",
        strict=True,
        at_least=0,
        at_most=13,
    )
    polyhedron: str = setting(
        "icosahedron", "What is refined.", group="icosahedral_mesh", strict=True, choices=(*_FACES,)
    )

    small: ClassVar = {"icosahedral_mesh.refinements": 2}

    def _unused_keys(self) -> Mapping[str, Unused]:
        return {"partitioning.panel_decomposition": refused("its meshes have no panels")}

    def cell_count(self) -> int:
        return _FACES[self.polyhedron] * 4**self.refinements

    def shortest_height(self) -> float:
        """The least height of any triangle, in metres on the unscaled planet."""
        return _SHORTEST_HEIGHT[self.polyhedron] * self.settings.planet.radius / 2**self.refinements

    def resized(self, edge_cells: int | None, growth: float) -> Mapping[str, object]:
        """The nearest mesh, since each refinement has four times the cells of the last."""
        if edge_cells:
            raise InputError(
                "--edge-cells sizes only a cubed sphere, a plane or a cylinder. For triangles, "
                "give --set refinements=N."
            )
        more, dt = round(math.log2(growth)), self.settings.timestepping.dt
        return {
            "icosahedral_mesh.refinements": self.refinements + more,
            "timestepping.dt": dt / 2**more,
        }

    def build(self, comm: Any) -> RefinedPolyhedron:
        radius = self.settings.planet.scaled_radius
        return RefinedPolyhedron(self.polyhedron, self.refinements, radius)
