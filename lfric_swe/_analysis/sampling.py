"""A run's fields at the points of a latitude-longitude grid."""

import math
from collections.abc import Iterator

import numpy as np

from lfric_swe._analysis.runs import RunHistory
from lfric_swe._equations.variables import WIND_COMPONENTS
from lfric_swe._maths.cells import Cells, frames_at
from lfric_swe._maths.remap import point_weights
from lfric_swe._maths.sphere import Reals, unit_vectors

WINDS = tuple(component.name for component in WIND_COMPONENTS)
_POINTS_AT_ONCE = 1 << 19  # whose weights take 170 MB


def latitudes_to_resolve(cells: Cells) -> int:
    """How many rows make a grid as fine as a cubed sphere with so many cells."""
    return 2 * math.ceil(math.sqrt(cells.count / 6))


def row_bands(rows: int, columns: int) -> Iterator[slice]:
    """Few enough rows to be sampled together."""
    band = max(1, _POINTS_AT_ONCE // columns)
    return (slice(k, min(k + band, rows)) for k in range(0, rows, band))


class Sampler:
    """A run's fields at the (lat, lon) points of some rows, in degrees."""

    def __init__(self, history: RunHistory, lat: Reals, lon: Reals, cubic: bool) -> None:
        self._history, self._shape = history, (len(lat), len(lon))
        points = unit_vectors(*(np.radians(angles).ravel() for angles in np.meshgrid(lon, lat)))
        self._weights = point_weights(history.cells, points, cubic)
        self._frames, self._cell_frames = frames_at(points), frames_at(history.cells.centres)

    def __call__(self, name: str, record: int, layer: int = 0) -> Reals:
        history = self._history.in_layer(layer or self._history.layer)
        if name not in (*WINDS, "wind_speed") or not {*WINDS} <= {*history.names}:
            return (self._weights @ history.field(name, record)).reshape(self._shape)
        # Components jump across a pole, but the vector in three dimensions is smooth.
        components = np.stack([history.field(wind, record) for wind in WINDS], axis=1)
        vectors = self._weights @ np.einsum("cw,cwx->cx", components, self._cell_frames)
        u, v = np.einsum("pwx,px->wp", self._frames, vectors).reshape(2, *self._shape)
        return np.hypot(u, v) if name == "wind_speed" else (u, v)[WINDS.index(name)]
