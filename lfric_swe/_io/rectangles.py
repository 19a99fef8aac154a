"""The cells of a periodic plane: find them, and turn their means into other means or values.

Along each axis in turn, a cell takes the quartic that has the means of the five cells round it.
"""

from __future__ import annotations

import dataclasses
from pathlib import Path

import numpy as np
import scipy  # whose sub-packages, slow to import, load on first use

from lfric_swe._errors import InputError
from lfric_swe._maths.sphere import Ids, Reals

SAME_PLACE = 1e-6  # of a plane's length
_OFFSETS, _POWERS = np.arange(-2, 3), np.arange(5)


def _integrals(start: Reals | Ids, stop: Reals | Ids) -> Reals:
    """(interval, power) integrals of the powers of the distance from a cell's first side."""
    return (stop[:, None] ** (_POWERS + 1) - start[:, None] ** (_POWERS + 1)) / (_POWERS + 1)


_QUARTIC = np.linalg.inv(_integrals(_OFFSETS, _OFFSETS + 1))  # (power, cell)


@dataclasses.dataclass(frozen=True)
class Rectangles:
    """Equal cells, in rows along x. Each member is a pair, whose `axis` is 0 for x and 1 for y."""

    counts: tuple[int, int]
    lengths: tuple[float, float]
    centre: tuple[float, float] = (0.0, 0.0)

    @property
    def name(self) -> str:
        """As LFRic's tests name their meshes."""
        return "BiP{}x{}-{:.10g}x{:.10g}".format(*self.counts, *self.lengths)

    @property
    def count(self) -> int:
        return self.counts[0] * self.counts[1]

    def ends(self, axis: int) -> tuple[float, float]:
        middle, half = self.centre[axis], self.lengths[axis] / 2
        return middle - half, middle + half

    @property
    def areas(self) -> Reals:
        return np.full(self.count, self.lengths[0] * self.lengths[1] / self.count)

    @property
    def extent(self) -> str:
        """The ranges of x and y, in words."""
        return "x from {:g} to {:g} m and y from {:g} to {:g} m".format(
            *self.ends(0), *self.ends(1)
        )

    def with_counts(self, nx: int, ny: int) -> Rectangles:
        """The same plane, cut otherwise."""
        return dataclasses.replace(self, counts=(nx, ny))

    def sides(self, axis: int) -> Reals:
        return np.linspace(*self.ends(axis), self.counts[axis] + 1)

    def middles(self, axis: int) -> Reals:
        sides = self.sides(axis)
        return (sides[:-1] + sides[1:]) / 2

    def holding(self, other: Rectangles, rows: slice = slice(None)) -> Ids:
        """(row, column) cells that hold the middles of another cut's."""
        (i, _), (j, _) = (self._homes(other, axis) for axis in range(2))
        return j[rows, None] * self.counts[0] + i

    def locate(self, x: Reals, y: Reals) -> Ids:
        """The cell that holds each point."""
        (i, _), (j, _) = self._places(x, 0), self._places(y, 1)
        return j * self.counts[0] + i

    def values_at(self, means: Reals, x: Reals, y: Reals) -> Reals:
        """Point values of a field with these (cell,) means."""
        (nx, ny), (i, along), (j, up) = self.counts, self._places(x, 0), self._places(y, 1)
        quartics = list(zip(_OFFSETS, map(np.polynomial.Polynomial, _QUARTIC.T), strict=True))
        columns = [((i + step) % nx, weight(along)) for step, weight in quartics]
        rows = [((j + step) % ny * nx, weight(up)) for step, weight in quartics]
        return np.sum([a * b * means[row + k] for row, a in rows for k, b in columns], axis=0)

    def _places(self, coordinates: Reals, axis: int) -> tuple[Ids, Reals]:
        """The cell of each along an axis, and how far across it that is."""
        count, length = self.counts[axis], self.lengths[axis]
        homes, across = np.divmod((coordinates - self.ends(axis)[0]) * (count / length), 1)
        return homes.astype(np.int64) % count, across

    def values_at_middles(self, means: Reals, other: Rectangles, rows: slice) -> Reals:
        """(row, column) values of a field with these (cell,) means, in some of another's rows."""
        along_x, along_y = (self._point_weights(other, axis) for axis in range(2))
        return self._apply(along_x, along_y[rows], means)

    def means_over(self, means: Reals, other: Rectangles) -> Reals:
        """(cell,) means over another cut's cells, with the same integral."""
        along_x, along_y = (self._mean_weights(other, axis) for axis in range(2))
        return self._apply(along_x, along_y, means).ravel()

    def shared_with(self, other: Rectangles, paths: tuple[Path, Path]) -> Rectangles:
        """The cut that is the coarser along each axis. The planes must be the same."""
        for axis, length in enumerate(self.lengths):
            apart = np.subtract(self.ends(axis), other.ends(axis))
            if np.abs(apart).max() > SAME_PLACE * length:
                raise InputError(
                    f"{paths[0]} has {self.extent}, but {paths[1]} has {other.extent}. "
                    "Only fields on the same plane can be compared."
                )
        return self.with_counts(*map(min, self.counts, other.counts))

    def _apply(
        self, along_x: scipy.sparse.csr_array, along_y: scipy.sparse.csr_array, means: Reals
    ) -> Reals:
        return (along_x @ (along_y @ means.reshape(self.counts[::-1])).T).T

    def _homes(self, other: Rectangles, axis: int) -> tuple[Ids, Reals]:
        """The cell of each of another's middles along an axis, and how far across it that is."""
        own, theirs = self.counts[axis], other.counts[axis]
        homes, rest = np.divmod((2 * np.arange(theirs) + 1) * own, 2 * theirs)
        return homes, rest / (2 * theirs)

    def _point_weights(self, other: Rectangles, axis: int) -> scipy.sparse.csr_array:
        homes, across = self._homes(other, axis)
        weights = across[:, None] ** _POWERS @ _QUARTIC
        return _matrix(np.arange(len(homes)), homes, weights, self.counts[axis])

    def _mean_weights(self, other: Rectangles, axis: int) -> scipy.sparse.csr_array:
        own, theirs = self.counts[axis], other.counts[axis]
        # With the period cut into own * theirs units, the sides of both are whole numbers.
        cuts = np.union1d(np.arange(own + 1) * theirs, np.arange(theirs + 1) * own)
        (homes, start), widths = np.divmod(cuts[:-1], theirs), np.diff(cuts)
        weights = _integrals(start / theirs, (start + widths) / theirs) @ _QUARTIC
        weights[widths == theirs] = _OFFSETS == 0  # a whole cell, without the rounding
        return _matrix(cuts[:-1] // own, homes, weights * (theirs / own), own)


def _matrix(rows: Ids, homes: Ids, weights: Reals, count: int) -> scipy.sparse.csr_array:
    """Sum into `rows` the (piece, 5) weights of the cells round `homes`, of `count` in a period."""
    places = np.repeat(rows, len(_OFFSETS)), ((homes[:, None] + _OFFSETS) % count).ravel()
    return scipy.sparse.csr_array((weights.ravel(), places), shape=(rows[-1] + 1, count))
