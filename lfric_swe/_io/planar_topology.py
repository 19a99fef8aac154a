"""Recognise a uniform, doubly periodic plane in a UGRID mesh, however it is numbered."""

import math

import numpy as np

from lfric_swe._errors import InputError
from lfric_swe._io.datasets import StoredVariable
from lfric_swe._io.rectangles import SAME_PLACE, Rectangles
from lfric_swe._io.topology import Topology
from lfric_swe._maths.sphere import Ids, Reals

METRES = ("m", "metre", "metres", "meter", "meters")
_CELLS_AT_ONCE = 1 << 17
_OFFER = "Only uniform, doubly periodic planes can be read; set the keys of &planar_mesh instead."


def recognise_plane(mesh: Topology) -> tuple[Rectangles, Ids]:
    """The plane, and the number that each of the file's cells has when they go in rows along x."""
    if mesh.sides != 4:
        raise _refusal(mesh, f"has cells with {mesh.sides} sides, not quadrilaterals")
    if mesh.node_count != mesh.cell_count:
        raise _refusal(
            mesh,
            f"is not periodic both ways: {mesh.cell_count} cells have {mesh.node_count} nodes",
        )
    x, y = (_Lines(mesh, coordinate) for coordinate in mesh.node_coordinates)
    if x.count * y.count != mesh.cell_count:
        raise _refusal(mesh, f"has {mesh.cell_count} cells in {x.count} columns and {y.count} rows")
    columns, rows = _place_cells(mesh, x, y)
    x_centres, y_centres = mesh.face_coordinates or (None, None)
    (middle_x, i), (middle_y, j) = x.unrolled(columns, x_centres), y.unrolled(rows, y_centres)
    numbers = j * x.count + i
    if holes := np.count_nonzero(np.bincount(numbers, minlength=mesh.cell_count) == 0):
        raise _refusal(mesh, f"repeats some cells, and lacks {holes} others")
    return Rectangles((x.count, y.count), (x.length, y.length), (middle_x, middle_y)), numbers


def _refusal(mesh: Topology, reason: str) -> InputError:
    return InputError(f"{mesh.label} {reason}. {_OFFER}")


class _Lines:
    """The evenly spaced values of one coordinate on which the nodes lie."""

    def __init__(self, mesh: Topology, coordinate: StoredVariable) -> None:
        self._mesh, values = mesh, coordinate.read()
        if (units := coordinate.text("units")).lower() not in METRES:
            raise _refusal(mesh, f"has '{coordinate.name}' in '{units}', not in metres")
        if not np.isfinite(values).all():
            raise _refusal(mesh, "has nodes whose coordinates are missing")
        gaps = np.diff(np.unique(values))
        self.count = 1 + int(np.count_nonzero(gaps > gaps.max(initial=0) / 10))
        if self.count < 3:
            raise _refusal(mesh, f"has fewer than 3 cells along '{coordinate.name}'")
        self._least, self._width = float(values.min()), float(np.ptp(values)) / (self.count - 1)
        stored = np.result_type(coordinate.raw(slice(1)), np.float32)
        self._rounding = 4 * float(np.finfo(stored).eps * np.abs(values).max())
        self.length = _simplest(self._width * self.count, self._rounding)
        self.of_nodes = self._in_widths(values, coordinate.name)

    def unrolled(self, cells: Ids, centres: StoredVariable | None) -> tuple[float, Ids]:
        """The plane's middle, and the places of cells counted from its edge.

        The nodes on a seam may be at either end of the plane. Cells' centres tell which.
        """
        if centres is None:
            middle = self._least + self.length / 2
            shift = -1 if abs(middle - self._width) < SAME_PLACE * self.length else 0
        else:
            found = self._in_widths(centres.read() - self._width / 2, centres.name)
            shift = int(found.min())
            if not np.array_equal(found - shift, (cells - shift) % self.count):
                raise _refusal(self._mesh, f"has values of '{centres.name}' outside their cells")
        middle = self._least + shift * self._width + self.length / 2
        return _simplest(middle, self._rounding), (cells - shift) % self.count

    def _in_widths(self, values: Reals, name: str) -> Ids:
        widths = (values - self._least) / self._width
        miss = np.abs(widths - np.rint(widths)).max()
        if not miss * self._width <= SAME_PLACE * self.length + self._rounding:
            raise _refusal(
                self._mesh,
                f"is stretched: a value of '{name}' is {miss:.2g} of a cell from an even spacing",
            )
        return np.rint(widths).astype(np.int64)


def _simplest(value: float, rounding: float) -> float:
    """The number with the fewest digits that is as near as rounding allows."""
    coarsest = -math.ceil(math.log10(abs(value) + rounding)) - 1
    nearby = (round(value, digits) for digits in range(coarsest, coarsest + 18))
    return next((near for near in nearby if abs(near - value) <= rounding), value) + 0.0


def _place_cells(mesh: Topology, x: _Lines, y: _Lines) -> Ids:
    """(2, cell) lines at the west and south of cells, which must each go round a rectangle."""
    counts = np.array([x.count, y.count])[:, None, None]
    places = np.empty((2, mesh.cell_count), dtype=np.int64)
    for start in range(0, mesh.cell_count, _CELLS_AT_ONCE):
        piece = slice(start, min(start + _CELLS_AT_ONCE, mesh.cell_count))
        nodes = mesh.cell_nodes(piece)
        corners = np.stack([x.of_nodes[nodes], y.of_nodes[nodes]])
        sides, diagonals = (
            (np.roll(corners, -ahead, axis=2) - corners + 1) % counts - 1 for ahead in (1, 2)
        )
        is_whole = (abs(sides).sum(axis=0) == 1) & (abs(diagonals) == 1).all(axis=0)
        if not is_whole.all():
            cell = start + int(is_whole.all(axis=1).argmin()) + mesh.start_index
            raise _refusal(mesh, f"has a cell, number {cell}, whose nodes do not go round it")
        places[:, piece] = ((corners + np.minimum(diagonals, 0)) % counts)[:, :, 0]
    return places
