"""Write a run's fields on a regular latitude-longitude or x-y grid, as CF netCDF or as Zarr."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from lfric_swe import __version__
from lfric_swe._analysis.runs import RunHistory
from lfric_swe._analysis.sampling import WINDS, Sampler, latitudes_to_resolve, row_bands
from lfric_swe._analysis.writers import AddVariable, open_writer
from lfric_swe._errors import InputError
from lfric_swe._io.datasets import is_zarr
from lfric_swe._io.rectangles import Rectangles
from lfric_swe._io.variables import LAYER, LAYER_ATTRIBUTES
from lfric_swe._maths.cells import Reals

FINEST = 0.05  # degrees: the spacing of C1800
_MOST_ALONG_A_PLANE = 7200  # points, as round the finest sphere
_INHERITED = (
    *("mesh_name", "mesh_kind", "radius", "domain_x", "domain_y"),
    *("gravity", "swe_test", "discretisation"),
)

Sample = Callable[[str, int, int], Reals]  # a field's (row, column) values at a record and a layer


@dataclass(frozen=True)
class _Axis:
    name: str
    middles: Reals  # of the boxes
    width: float
    standard_name: str
    units: str


@dataclass(frozen=True)
class _Grid:
    rows: _Axis
    columns: _Axis
    sampler: Callable[[slice], Sample]  # for some of the rows

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows.middles), len(self.columns.middles)

    @property
    def sizes(self) -> dict[str, int]:
        return {axis.name: len(axis.middles) for axis in (self.rows, self.columns)}


def regrid(
    history: RunHistory,
    output: Path,
    fields: Sequence[str],
    records: list[int],
    resolution: float | None,
    cubic: bool,
) -> tuple[int, int]:
    """Write point values every `resolution` degrees or metres, and return the (rows, columns)."""
    if output.exists() and history.path.samefile(output):
        raise InputError(f"{output} is the file being read. Give another with --output.")
    if is_zarr(output) and output.resolve() in history.path.resolve().parents:
        raise InputError(f"{output} holds the file being read. Give another with --output.")
    by_default = [name for name in history.stored_names if name != "cell_area"]
    by_default += [name for name in ("total_geopot",) if name in history.names]
    names = list(dict.fromkeys(history.choose(name) for name in fields or by_default))
    if history.plane:
        grid = _xy_grid(history, history.plane, resolution, cubic)
    else:
        grid = _latlon_grid(history, resolution, cubic)
    sizes = {"time": len(records), **grid.sizes, "bounds": 2}
    layered = [x for x in names if history.has_layers(x) and not history.is_layer_chosen]
    sizes |= {LAYER: history.layers} if layered else {}
    with open_writer(output, sizes, _global_attributes(history)) as add:
        if layered:
            add(LAYER, (LAYER,), LAYER_ATTRIBUTES)[:] = np.arange(1, history.layers + 1)
        _write_axes(add, history, records, grid)
        arrays = {name: _add_field(add, history, name, grid, name in layered) for name in names}
        for rows in row_bands(*grid.shape):
            sample = grid.sampler(rows)
            for name in names:
                if name in layered:
                    for place, k in np.ndindex(len(records), history.layers):
                        arrays[name][place, k, rows] = sample(name, records[place], k + 1)
                elif history.varies(name):
                    for place, record in enumerate(records):
                        arrays[name][place, rows] = sample(name, record, history.layer)
                else:
                    arrays[name][rows] = sample(name, 0, history.layer)
    return grid.shape


def _xy_grid(
    history: RunHistory, cells: Rectangles, resolution: float | None, cubic: bool
) -> _Grid:
    """Boxes that fill the plane; by default its cells."""
    boxes, lengths = cells, cells.lengths
    if resolution is not None:
        finest, coarsest = max(lengths) / _MOST_ALONG_A_PLANE, min(lengths) / 3
        if not finest <= resolution <= coarsest:
            raise InputError(
                f"--resolution is {resolution:g}; on this plane give {finest:g} to {coarsest:g} "
                "metres."
            )
        boxes = cells.with_counts(*(round(length / resolution) for length in lengths))

    def sample(rows: slice, name: str, record: int, layer: int) -> Reals:
        if name == "wind_speed" and name not in history.stored_names:
            return np.hypot(*(sample(rows, wind, record, layer) for wind in WINDS))
        means = history.in_layer(layer).field(name, record)
        if cubic:
            return cells.values_at_middles(means, boxes, rows)
        return means[cells.holding(boxes, rows)]

    x, y = (
        _Axis(
            name,
            boxes.middles(axis),
            lengths[axis] / boxes.counts[axis],
            f"projection_{name}_coordinate",
            "m",
        )
        for axis, name in enumerate("xy")
    )
    return _Grid(y, x, lambda rows: functools.partial(sample, rows))


def _latlon_grid(history: RunHistory, resolution: float | None, cubic: bool) -> _Grid:
    """Square boxes; by default as wide as a cubed sphere's cells."""
    if resolution is None:
        rows = latitudes_to_resolve(history.cells)
    elif FINEST <= resolution <= 90:
        rows = round(180 / resolution)
    else:
        raise InputError(f"--resolution is {resolution:g}; give {FINEST} to 90 degrees.")
    lon = (np.arange(2 * rows) + 0.5) * 180 / rows
    lat = lon[:rows] - 90
    return _Grid(
        _Axis("lat", lat, 180 / rows, "latitude", "degrees_north"),
        _Axis("lon", lon, 180 / rows, "longitude", "degrees_east"),
        lambda some: Sampler(history, lat[some], lon, cubic),
    )


def _global_attributes(history: RunHistory) -> dict[str, Any]:
    return {
        "Conventions": "CF-1.8",
        "title": (history.title or "Shallow-water run")
        + history.layer_label * history.is_layer_chosen,
        "source": f"lfric-swe {__version__}",
        **{name: history.attrs[name] for name in _INHERITED if name in history.attrs},
    }


def _write_axes(add: AddVariable, history: RunHistory, records: list[int], grid: _Grid) -> None:
    clock = {k: history.time_attrs[k] for k in ("units", "calendar") if k in history.time_attrs}
    if history.start_date:
        clock["units"] = f"seconds since {history.start_date}"
    time = add("time", ("time",), {"standard_name": "time", "axis": "T", **clock})
    time[:] = history.times[records]

    for axis, letter in ((grid.rows, "Y"), (grid.columns, "X")):
        name, values, bounds = axis.name, axis.middles, f"{axis.name}_bounds"
        attributes = dict(
            standard_name=axis.standard_name, units=axis.units, axis=letter, bounds=bounds
        )
        add(name, (name,), attributes)[:] = values
        ends = values[:, None] + axis.width / 2 * np.array([-1, 1])
        add(bounds, (name, "bounds"), {})[:] = ends


def _add_field(add: AddVariable, history: RunHistory, name: str, grid: _Grid, layered: bool) -> Any:
    leading = ("time",) * history.varies(name) + (LAYER,) * layered
    chunks = (1,) * len(leading) + (min(grid.shape[0], 64), grid.shape[1])
    return add(name, (*leading, *grid.sizes), history.attributes(name), chunks)
