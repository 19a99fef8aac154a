"""Write a run's fields on a regular latitude-longitude grid, as a CF netCDF file."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import h5netcdf
import numpy as np

from lfric_swe import __version__
from lfric_swe._analysis.cells import Reals, frames_at
from lfric_swe._analysis.remap import point_weights
from lfric_swe._analysis.results import writing_result
from lfric_swe._analysis.runs import RunHistory, open_history
from lfric_swe._errors import InputError
from lfric_swe._maths.sphere import unit_vectors

FINEST = 0.05  # degrees: the spacing of C1800
_WINDS = ("eastward_wind", "northward_wind")
_POINTS_AT_ONCE = 1 << 19  # whose weights take 170 MB
_INHERITED = ("mesh_name", "mesh_kind", "radius", "gravity", "swe_test", "discretisation")


def regrid(
    run: Path | str,
    output: Path | str,
    fields: Sequence[str] = (),
    *,
    resolution: float | None = None,
    records: Sequence[int] | None = None,
    cubic: bool = True,
) -> tuple[int, int]:
    """Write point values every `resolution` degrees, and return the grid's (rows, columns)."""
    with open_history(run) as history:
        if Path(output).exists() and history.path.samefile(output):
            raise InputError(f"{output} is the file being read. Give another with --output.")
        usual = [name for name in history.stored_names if name != "cell_area"]
        usual += [name for name in ("total_geopot",) if name in history.names]
        names = list(dict.fromkeys(history.choose(name) for name in fields or usual))
        chosen = [history.record(index=k) for k in records or range(len(history.times))]
        lat, lon = _grid(history, resolution)
        with writing_result(Path(output)) as scratch, h5netcdf.File(scratch, "w") as file:
            _define(file, history, names, chosen, lat, lon)
            band = _POINTS_AT_ONCE // len(lon)
            for rows in (slice(k, min(k + band, len(lat))) for k in range(0, len(lat), band)):
                sample = _Sampler(history, lat[rows], lon, cubic)
                for name in names:
                    if history.varies(name):
                        for place, record in enumerate(chosen):
                            file[name][place, rows] = sample(name, record)
                    else:
                        file[name][rows] = sample(name, 0)
    return len(lat), len(lon)


def _grid(history: RunHistory, resolution: float | None) -> tuple[Reals, Reals]:
    """Degrees at the middles of square boxes; by default as wide as a cubed sphere's cells."""
    if resolution is None:
        rows = 2 * math.ceil(math.sqrt(history.cells.count / 6))
    elif FINEST <= resolution <= 90:
        rows = round(180 / resolution)
    else:
        raise InputError(f"--resolution is {resolution:g}; give {FINEST} to 90 degrees.")
    middles = (np.arange(2 * rows) + 0.5) * 180 / rows
    return middles[:rows] - 90, middles


class _Sampler:
    """A run's fields at the (lat, lon) points of some rows."""

    def __init__(self, history: RunHistory, lat: Reals, lon: Reals, cubic: bool) -> None:
        self._history, self._shape = history, (len(lat), len(lon))
        points = unit_vectors(*(np.radians(angles).ravel() for angles in np.meshgrid(lon, lat)))
        self._weights = point_weights(history.cells, points, cubic)
        self._frames, self._cell_frames = frames_at(points), frames_at(history.cells.centres)

    def __call__(self, name: str, record: int) -> Reals:
        if name not in (*_WINDS, "wind_speed"):
            return (self._weights @ self._history.field(name, record)).reshape(self._shape)
        # Components jump across a pole, but the vector in three dimensions is smooth.
        components = np.stack([self._history.field(wind, record) for wind in _WINDS], axis=1)
        vectors = self._weights @ np.einsum("cw,cwx->cx", components, self._cell_frames)
        u, v = np.einsum("pwx,px->wp", self._frames, vectors).reshape(2, *self._shape)
        return np.hypot(u, v) if name == "wind_speed" else (u, v)[_WINDS.index(name)]


def _define(
    file: Any, history: RunHistory, names: list[str], records: list[int], lat: Reals, lon: Reals
) -> None:
    _describe(
        file,
        {
            "Conventions": "CF-1.8",
            "title": history.title or "Shallow-water run",
            "source": f"lfric-swe {__version__}",
            **{name: history.attrs[name] for name in _INHERITED if name in history.attrs},
        },
    )
    file.dimensions = {"time": None, "lat": len(lat), "lon": len(lon), "bounds": 2}
    file.resize_dimension("time", len(records))
    time = file.create_variable("time", ("time",), "f8", data=history.times[records])
    clock = {k: history.time_attrs[k] for k in ("units", "calendar") if k in history.time_attrs}
    _describe(time, {"standard_name": "time", "axis": "T", **clock})

    half_box = 90 / len(lat) * np.array([-1, 1])
    for name, values, standard_name, units, axis in (
        ("lat", lat, "latitude", "degrees_north", "Y"),
        ("lon", lon, "longitude", "degrees_east", "X"),
    ):
        bounds = f"{name}_bounds"
        attributes = dict(standard_name=standard_name, units=units, axis=axis, bounds=bounds)
        _describe(file.create_variable(name, (name,), "f8", data=values), attributes)
        file.create_variable(bounds, (name, "bounds"), "f8", data=values[:, None] + half_box)

    for name in names:
        leading = history.varies(name)
        dimensions = ("time",) * leading + ("lat", "lon")
        chunks = (1,) * leading + (min(len(lat), 64), len(lon))
        field = file.create_variable(name, dimensions, "f8", chunks=chunks)
        _describe(field, history.attributes(name))


def _describe(owner: Any, attributes: Mapping[str, Any]) -> None:
    """Store text at fixed length, the only kind that older netCDF programs read."""
    for name, value in attributes.items():
        owner.attrs[name] = np.bytes_(value.encode()) if isinstance(value, str) else value
