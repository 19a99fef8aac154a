"""Read a run's history.nc."""

import contextlib
import functools
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from lfric_swe._analysis.cells import Cells, Reals
from lfric_swe._analysis.rectangles import Rectangles
from lfric_swe._analysis.sources import choose_field
from lfric_swe._analysis.times import TimeScale
from lfric_swe._cases.case import Case
from lfric_swe._catalogue import find_part
from lfric_swe._errors import InputError
from lfric_swe._io.netcdf import Dataset, open_netcdf
from lfric_swe._io.planar_topology import recognise_plane
from lfric_swe._io.topology import find_topology
from lfric_swe._maths.sphere import Ids

# Fields made from the stored ones: the parts, and the attributes.
_DERIVED = {
    "total_geopot": (
        ("geopot", "s_geopot"),
        {"long_name": "free-surface geopotential", "units": "m2 s-2"},
    ),
    "height": (("geopot", "s_geopot"), {"long_name": "free-surface height", "units": "m"}),
    "wind_speed": (
        ("eastward_wind", "northward_wind"),
        {"long_name": "wind speed", "standard_name": "wind_speed", "units": "m s-1"},
    ),
}


class RunHistory:
    """The complete records of an open history file."""

    def __init__(self, dataset: Dataset) -> None:
        self.path, self.attrs = dataset.path, dataset.attrs
        self._topology = find_topology(dataset)
        if "time" not in dataset.variables:
            raise InputError(f"{self.path} has no 'time' variable, so is not a run's history.")
        self.time_attrs = dataset.variables["time"].attrs
        times = dataset.variables["time"].read()
        # A record's time is written last, so a run that was killed may leave some without one.
        self.times = times[: np.append(np.isfinite(times), False).argmin()]
        if not len(self.times):
            raise InputError(f"{self.path} holds no complete record yet.")
        cell = self._topology.cell_dimension
        self._stored = {
            name: variable
            for name, variable in dataset.variables.items()
            if variable.text("mesh") and variable.dimensions in ((cell,), ("time", cell))
        }
        self.plane, self._in_rows = self._find_plane()
        self.time_scale = TimeScale(float(self.times[-1]), self.plane is not None)

    def _find_plane(self) -> tuple[Rectangles | None, Ids | slice]:
        """A plane or an unrolled cylinder, and the order that puts the file's cells in its rows."""
        if self._topology.is_planar:
            shape, numbers = recognise_plane(self._topology)
            return Rectangles(shape), np.argsort(numbers)
        mesh = find_part("mesh", self._mesh_kind)
        unrolled = mesh and mesh.unrolled(self._topology.cell_count, self.attrs.get("radius", 1.0))
        return unrolled and Rectangles(unrolled), slice(None)

    @functools.cached_property
    def cells(self) -> Cells:
        """Of a run that has no `plane`."""
        assert self.plane is None
        return Cells(self._topology.node_points()[self._topology.cell_nodes()])

    @property
    def _case(self) -> type[Case]:
        """For what files of release 0.1.0 do not say themselves."""
        return find_part("case", str(self.attrs.get("swe_test"))) or Case

    @property
    def _mesh_kind(self) -> str:
        return str(self.attrs.get("mesh_kind", self._case.mesh and self._case.mesh.name))

    @property
    def stored_names(self) -> list[str]:
        return list(self._stored)

    @property
    def names(self) -> list[str]:
        """The stored fields, and those that can be made from them."""
        derived = (name for name, (parts, _) in _DERIVED.items() if {*parts} <= {*self._stored})
        return list(dict.fromkeys([*self._stored, *derived]))

    @property
    def title(self) -> str:
        return ", ".join(str(self.attrs[k]) for k in ("swe_test", "mesh_name") if k in self.attrs)

    @property
    def usual_field(self) -> str:
        """The field in which this run's case is customarily shown."""
        usual = self.attrs.get("usual_field", self._case.usual_field)
        return next(name for name in (usual, "total_geopot", *self.names) if name in self.names)

    def choose(self, name: str | None) -> str:
        return choose_field(name or self.usual_field, self.names, self.path)

    def record(self, seconds: float | None = None, index: int | None = None) -> int:
        """The record at a time or at an index (negative from the end); by default the last."""
        if seconds is not None:
            return self.time_scale.record_at(self.times, seconds, self.path)
        count = len(self.times)
        if index is not None and not -count <= index < count:
            raise InputError(
                f"{self.path} has no record {index}: its records 0 to {count - 1} are at "
                f"{self.time_scale.words(*self.times)}."
            )
        return (-1 if index is None else index) % count

    def varies(self, name: str) -> bool:
        return name not in self._stored or "time" in self._stored[name].dimensions

    def attributes(self, name: str) -> dict[str, str]:
        """Whichever of units, long_name and standard_name a field has."""
        attrs = self._stored[name].attrs if name in self._stored else _DERIVED[name][1]
        return {k: attrs[k] for k in ("units", "long_name", "standard_name") if k in attrs}

    def field(self, name: str, record: int = -1) -> Reals:
        """(cell,) values."""
        name = self.choose(name)
        if name in self._stored:
            index = self.record(index=record) if self.varies(name) else ...
            return self._stored[name].read(index)[self._in_rows]
        first, second = (self.field(part, record) for part in _DERIVED[name][0])
        if name == "wind_speed":
            return np.hypot(first, second)
        return (first + second) / (self._gravity() if name == "height" else 1)

    def _gravity(self) -> float:
        if "gravity" not in self.attrs:
            raise InputError(f"{self.path} has lost its 'gravity' attribute; use total_geopot.")
        return self.attrs["gravity"]


def history_path(run: Path | str) -> Path:
    """The history file of an output directory, or the file itself."""
    path = Path(run)
    if not path.is_dir():
        return path
    if not (path / "history.nc").exists():
        inner = sorted(str(found.parent) for found in path.glob("*/history.nc"))
        advice = f"Name one run: {', '.join(inner)}." if inner else "Was io.write_diag false?"
        raise InputError(f"{path} has no history.nc. {advice}")
    return path / "history.nc"


@contextlib.contextmanager
def open_history(run: Path | str) -> Iterator[RunHistory]:
    with open_netcdf(history_path(run)) as dataset:
        yield RunHistory(dataset)
