"""A path through a rectangle of cells, of which any stretch is a compact patch."""

import numpy as np

from lfric_swe._infrastructure.mesh.base import Ids


class Snake:
    """Goes row by row up one strip of the rectangle, then down the next."""

    def __init__(self, width: int, height: int, strips: int) -> None:
        strips = min(max(strips, 1), width)
        self._height, self._starts = height, np.arange(strips + 1) * width // strips

    def place(self, j: Ids, i: Ids) -> Ids:
        """How far along the path the cell in row j and column i is."""
        strip, left, width = self._strip(i)
        return left * self._height + self._turn(strip, j) * width + i - left

    def cell(self, place: Ids) -> tuple[Ids, Ids]:
        """The inverse of `place`."""
        strip, left, width = self._strip(place // self._height)
        row, offset = np.divmod(place - left * self._height, width)
        return self._turn(strip, row), left + offset

    def _strip(self, column: Ids) -> tuple[Ids, Ids, Ids]:
        strip = np.searchsorted(self._starts, column, side="right") - 1
        return strip, self._starts[strip], np.diff(self._starts)[strip]

    def _turn(self, strip: Ids, row: Ids) -> Ids:
        return np.where(strip % 2, self._height - 1 - row, row)
