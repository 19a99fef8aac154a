"""Narrow a variable down to one map: first to a level and a member, and then to a time."""

import math
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lfric_swe._errors import InputError
from lfric_swe._io.datasets import StoredVariable
from lfric_swe._io.gridded.axes import (
    axis_kind,
    coordinates_of,
    degrees,
    levels_of,
    map_axes,
    named_kind,
)
from lfric_swe._io.gridded.dates import Dates, dates_of
from lfric_swe._io.topology import topology_of
from lfric_swe._maths.sphere import Reals

USUAL_LEVEL = 500.0  # hPa
_MOST_POINTS_KEPT = 2**26
_ASSIGNMENT = re.compile(r"""([^\s,;=]+)\s*=\s*["']?([^\s,;="']+)["']?""")


@dataclass(frozen=True)
class Wishes:
    """Which map of a variable is wanted, and what the user calls each of these."""

    pressure: float = 0.0  # hPa; 0 takes the only level, or else the usual one
    select: str = ""  # as in 'number=3, expver=1'
    level_key: str = "initial_data.pressure_level"
    select_key: str = "initial_data.select"


def selections(text: str) -> dict[str, str]:
    """The NAME=VALUE pairs of a `select`. Raises ValueError if it holds anything else."""
    if _ASSIGNMENT.sub("", text).strip(" ,;"):
        raise ValueError("must be one or more NAME=VALUE, as in 'number=3, expver=1'.")
    return {name.lower(): value for name, value in _ASSIGNMENT.findall(text)}


@dataclass(frozen=True)
class Slice:
    """A variable with some of its dimensions fixed; a single map, once it is `at` a record."""

    variable: StoredVariable
    across: tuple[str, ...]  # the dimensions of rows and of columns, or of a mesh's cells
    index: Mapping[str, int] = field(default_factory=dict)
    pressure: float = 0.0  # hPa, if the file says
    level: str = ""  # in words, likewise
    record: int = 0
    date: str = ""
    others: tuple[str, ...] = ()  # any further choices, in words

    @property
    def label(self) -> str:
        """The start of a message."""
        return self.with_choices(self.variable.label)

    def with_choices(self, name: str) -> str:
        """As in 'z (500 hPa, 1990-03-02 00:00:00, number 3)'."""
        choices = ", ".join(filter(None, [self.level, self.date, *self.others]))
        return f"{name} ({choices})" if choices else name

    @property
    def is_on_mesh(self) -> bool:
        return len(self.across) == 1

    @cached_property
    def lat(self) -> Reals:
        """Degrees, in the file's order."""
        return degrees(map_axes(self.variable, ("latitude", "longitude"))[0])

    @cached_property
    def lon(self) -> Reals:
        return degrees(map_axes(self.variable, ("latitude", "longitude"))[1])

    def read(self, *spans: slice) -> Reals:
        """Unpacked values, along `across` in its order."""
        return self.variable.unpack(self._raw(*spans))

    def read_rows(self, rows: slice) -> Reals:
        """As `read`, but the chunks round these rows are kept for the next call."""
        lengths = dict(zip(self.variable.dimensions, self.variable.shape, strict=True))
        start, stop, _ = rows.indices(lengths[self.across[0]])
        chunk = self.variable.chunk_length(self.across[0])
        if chunk * math.prod(lengths[name] for name in self.across[1:]) > _MOST_POINTS_KEPT:
            return self.read(rows)
        if not any(first <= start and stop <= first + len(x) for first, x in self._kept.items()):
            self._kept.clear()
            first = start // chunk * chunk
            self._kept[first] = self._raw(slice(first, -(-stop // chunk) * chunk))
        [(first, stored)] = self._kept.items()
        return self.variable.unpack(stored[start - first : stop - first])

    @cached_property
    def _kept(self) -> dict[int, NDArray[Any]]:
        """Stored values, by their first row."""
        return {}

    def _raw(self, *spans: slice) -> NDArray[Any]:
        index: dict[str, Any] = dict.fromkeys(self.across, slice(None)) | dict(self.index)
        index.update(zip(self.across, spans, strict=False))
        dimensions = self.variable.dimensions
        values = self.variable.raw(tuple(index.get(name, 0) for name in dimensions))
        stored_order = tuple(name for name in dimensions if name in self.across)
        return values if self.across == stored_order else values.T

    @cached_property
    def dates(self) -> Dates | None:
        return dates_of(self.variable)

    @cached_property
    def _record_axes(self) -> dict[str, int]:
        """The dimensions along which records follow each other, with their lengths."""
        free = self._free_dimensions()
        if self.dates and self.dates.dimensions:
            return {name: free[name] for name in self.dates.dimensions if name in free}
        timed = [x.dimensions for x in coordinates_of(self.variable) if axis_kind(x) == "time"]
        names = [name for name in free if (name,) in timed or named_kind(name) == "time"]
        return {name: free[name] for name in sorted(names, key=free.__getitem__)[-1:]}

    @property
    def record_count(self) -> int:
        return math.prod(self._record_axes.values())

    @cached_property
    def seconds(self) -> Reals | None:
        """Each record's time since the origin of `dates`."""
        if not self.dates:
            return None
        index = tuple(self.index.get(name, slice(None)) for name in self.dates.dimensions)
        return np.broadcast_to(np.ravel(self.dates.seconds[index]), self.record_count)

    def date_of(self, record: int) -> str:
        if not self.dates or self.seconds is None:
            return ""
        return self.dates.date(self.seconds[record])

    def records_on(self, date: str) -> dict[int, bool]:
        """Those within a date such as '1990-03-02', and whether each is at its very start."""
        if not self.dates or self.seconds is None:
            return {}
        return self.dates.records_on(date, self.seconds)

    def at(self, record: int, wishes: Wishes) -> "Slice":
        """The single map of a record, counted from 0."""
        axes, date = self._record_axes, self.date_of(record)
        places = map(int, np.unravel_index(record, [*axes.values()]) if axes else ())
        words = () if date or self.record_count == 1 else (f"time index {record}",)
        chosen = replace(
            self.fixing(dict(zip(axes, places, strict=True)), *words), record=record, date=date
        )
        for name, length in chosen._free_dimensions().items():
            if length > 1:
                chosen = chosen._only_filled(name, length, wishes)
        return chosen

    def fixing(self, index: Mapping[str, int], *words: str) -> "Slice":
        """With more dimensions fixed, which `words` describe for the log."""
        return replace(self, index={**self.index, **index}, others=(*self.others, *words))

    def _free_dimensions(self) -> dict[str, int]:
        lengths = zip(self.variable.dimensions, self.variable.shape, strict=True)
        return {name: n for name, n in lengths if name not in (*self.across, *self.index)}

    def _only_filled(self, name: str, length: int, wishes: Wishes) -> "Slice":
        """Fix a dimension at the one place that is not blank, as ERA5's `expver` needs."""
        labels = _labels(self.variable, name)
        filled: list[int] = []
        for place in range(length):
            if len(filled) < 2 and np.isfinite(self.fixing({name: place}).read()).any():
                filled.append(place)
        if len(filled) != 1:
            raise InputError(
                f"{self.variable.label} has {length} values along '{name}': {listing(labels)}. "
                f"Choose one, as in {wishes.select_key}='{name}={labels[0]}'."
            )
        return self.fixing({name: filled[0]}, f"{name} {labels[filled[0]]}")


def across_dimensions(variable: StoredVariable) -> tuple[str, ...]:
    """Those of a latitude-longitude grid, a mesh or an x-y grid; or none."""
    if mesh := topology_of(variable):
        places = (mesh.cell_dimension, *mesh.node_coordinates[0].dimensions)
        return tuple(name for name in places if name in variable.dimensions)[:1]
    axes = map_axes(variable, ("latitude", "longitude")) or map_axes(variable, ("y", "x"))
    return tuple(axis.dimensions[0] for axis in axes)


def series(variable: StoredVariable, wishes: Wishes) -> Slice:
    """All the records of a variable at the wished level and member."""
    if not (across := across_dimensions(variable)):
        raise off_grid(variable)
    if 0 in variable.shape:
        raise InputError(f"{variable.label} holds no values: its shape is {variable.shape}.")
    found = Slice(variable, across)
    for name, value in selections(wishes.select).items():
        found = _selected(found, name, value, wishes)
    return _at_level(found, wishes)


def off_grid(variable: StoredVariable) -> InputError:
    return InputError(
        f"{variable.label} is on ({', '.join(variable.dimensions)}), not one latitude and one "
        "longitude axis with coordinate values. Regrid it, say with: cdo remapbil,r360x180 IN OUT"
    )


def can_select(variable: StoredVariable, name: str) -> bool:
    names = [*variable.dimensions, *(each.name for each in coordinates_of(variable))]
    return name in map(str.lower, names)


def listing(items: list[str]) -> str:
    """For a message, less the middle of a long list."""
    return ", ".join(items if len(items) <= 40 else [*items[:20], "...", *items[-3:]])


def _selected(found: Slice, name: str, value: str, wishes: Wishes) -> Slice:
    variable = found.variable
    axis = next((x for x in coordinates_of(variable) if x.name.lower() == name), None)
    dimensions = axis.dimensions if axis else [d for d in variable.dimensions if d.lower() == name]
    if not can_select(variable, name):  # as winds may be common to all members
        return found
    if len(dimensions) > 1 or {*dimensions} & {*found.across}:
        raise InputError(f"{variable.label}: {wishes.select_key} cannot choose along '{name}'.")
    labels = _labels(variable, axis.name if axis else dimensions[0])
    places = [k for k, label in enumerate(labels) if _is_same(label, value)]
    if not places:
        raise InputError(
            f"{variable.label} has no {name} = {value}. Set {wishes.select_key} to one of "
            f"{listing([*dict.fromkeys(labels)])}."
        )
    if len(places) > 1:
        raise InputError(
            f"{variable.label} has {name} = {value} at {len(places)} places along "
            f"'{dimensions[0]}', so that chooses none. Leave it out of {wishes.select_key}."
        )
    return found.fixing(dict.fromkeys(dimensions, places[0]), f"{name} {labels[places[0]]}")


def _labels(variable: StoredVariable, name: str) -> list[str]:
    """A coordinate's values as text; for a dimension with none, its places from 0."""
    if name not in variable.dataset.variables:
        return [*map(str, range(variable.shape[variable.dimensions.index(name)]))]
    values = np.atleast_1d(variable.dataset.variables[name].raw())
    return [f"{x:.7g}" if values.dtype.kind == "f" else str(np.asarray(x, str)) for x in values]


def _is_same(label: str, value: str) -> bool:
    with suppress(ValueError):
        return math.isclose(float(label), float(value), rel_tol=1e-7)
    return label.strip().lower() == value.lower()


def _at_level(found: Slice, wishes: Wishes) -> Slice:
    variable, levels = found.variable, levels_of(found.variable)
    if not levels.pressures:
        count = found._free_dimensions().get(levels.dimension, 1)
        if count > 1:
            raise InputError(
                f"{variable.label} is on {count} {levels.other}, which are not pressure levels in "
                f"Pa or hPa. Interpolate it to those, or choose one with {wishes.select_key}."
            )
        return replace(found, level=levels.other)
    offered = dict(enumerate(levels.pressures))
    if levels.dimension in found.index:
        offered = {k: p for k, p in offered.items() if k == found.index[levels.dimension]}
    wanted = wishes.pressure or (min(offered.values()) if len(offered) == 1 else USUAL_LEVEL)
    matches = [k for k, pressure in offered.items() if is_same_level(pressure, wanted)]
    if not matches:
        raise no_such_level(variable, wanted, [*offered.values()], wishes)
    chosen = found.fixing({levels.dimension: matches[0]} if levels.dimension else {})
    return replace(chosen, pressure=wanted, level=f"{wanted:g} hPa")


def is_same_level(first: float, second: float) -> bool:
    return math.isclose(first, second, rel_tol=1e-5)


def no_such_level(
    variable: StoredVariable, wanted: float, offered: list[float], wishes: Wishes
) -> InputError:
    return InputError(
        f"{variable.label} has no level at {wanted:g} hPa. Give data that has, or set "
        f"{wishes.level_key} to one of "
        f"{listing([f'{p:g}' for p in dict.fromkeys(offered)])}."
    )
