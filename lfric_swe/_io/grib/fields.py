"""Gather a GRIB file's messages into xarray datasets, one for each field, kind of level and grid.

A field has a dimension for every key in which its messages differ. Most files fill only some of the
places that those dimensions span, so the field's encoding lists the filled ones.
"""

from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray
from cfgrib.dataset import COORD_ATTRS
from numpy.typing import NDArray
from xarray.core import indexing

from lfric_swe._io.grib.index import VARIANT_KEYS, Entry, entries_of

_COPY = "copy"  # counts the messages that agree in every key but not in their values
_OTHER_NAMES = {"dataType": "type", "expver": "experimentVersionNumber"}
_ATTRIBUTES = {"units": "units", "name": "long_name", "cfName": "standard_name"}


def open_fields(path: Path, likely: Collection[str]) -> list[xarray.Dataset]:
    """Only the fields with `likely` names, unless the file has none of them."""
    entries = entries_of(path)
    groups: dict[tuple, list[Entry]] = {}
    for entry in [each for each in entries if each.name in likely] or entries:
        keys = entry.keys
        field = keys.get("paramId"), entry.name, keys.get("typeOfLevel")
        axes = tuple(key in keys for key in ("time", "step", "level"))
        groups.setdefault((*field, *axes, *_grid_of(entry)), []).append(entry)
    every_name = " ".join(dict.fromkeys(entry.name for entry in entries))
    return [_dataset(group, every_name) for group in groups.values()]


def _grid_of(entry: Entry) -> tuple:
    """The same for grids that have the same points, in whatever order they are scanned."""
    if entry.geometry is None:
        return entry.keys["gridType"], entry.keys["numberOfValues"]
    lat, lon = entry.geometry.axes
    ends = np.round([lat[0], lat[-1], lon[0] % 360, lon[-1] - lon[0]], 3)
    return len(lat), len(lon), *ends.tolist()


def _dataset(entries: list[Entry], every_name: str) -> xarray.Dataset:
    first, axes = entries[0], _axes(entries)
    places = _places(entries, axes)
    if copies := max(place[-1] for place in places):
        axes[_COPY] = [str(count + 1) for count in range(copies + 1)]
    lengths = [*map(len, axes.values())]
    varying = [k for k, length in enumerate(lengths) if length > 1]
    places = {tuple(place[k] for k in varying): entry for place, entry in places.items()}

    names = {key: first.keys.get("typeOfLevel", key) if key == "level" else key for key in axes}
    coordinates = {names[key]: _coordinate(names[key], labels) for key, labels in axes.items()}
    coordinates |= {new: coordinates[old] for old, new in _OTHER_NAMES.items() if old in axes}
    if "time" in axes and "step" in axes:
        valid_time = coordinates["time"] + 3600 * coordinates["step"]
        coordinates["valid_time"] = xarray.Variable(
            valid_time.dims, valid_time.values, COORD_ATTRS["valid_time"]
        )
    if first.geometry:
        across = dict(zip(("latitude", "longitude"), first.geometry.axes, strict=True))
        coordinates |= {k: xarray.Variable(k, x, COORD_ATTRS[k]) for k, x in across.items()}
        sizes = {name: len(values) for name, values in across.items()}
    else:
        sizes = {"values": first.keys["numberOfValues"]}
    coordinates["grid"] = xarray.Variable((), "x".join(map(str, reversed(sizes.values()))))

    attrs = {new: first.keys[old] for old, new in _ATTRIBUTES.items() if old in first.keys}
    attrs |= {f"GRIB_{key}": first.keys.get(key, "") for key in ("typeOfLevel", "gridType")}
    leading = {names[key]: len(labels) for key, labels in axes.items() if len(labels) > 1}
    field = xarray.Variable(
        (*leading, *sizes),
        indexing.LazilyIndexedArray(_Maps(places, [*leading.values()], [*sizes.values()])),
        {"units": "1", **attrs, "GRIB_fields": every_name, "coordinates": " ".join(coordinates)},
        {"preferred_chunks": sizes, "filled_places": np.array([*places], int, ndmin=2)},
    )
    return xarray.Dataset({first.name: field}, coordinates)


def _axes(entries: list[Entry]) -> dict[str, list[Any]]:
    """Each key's values: times rise, pressures fall, and any others keep the file's order."""
    first = entries[0].keys
    axes = {
        key: sorted({entry.keys[key] for entry in entries}, reverse=_falls(key, first))
        for key in ("time", "step", "level")
        if key in first
    }
    for key in VARIANT_KEYS:
        if any(key in entry.keys for entry in entries):
            axes[key] = [*dict.fromkeys(entry.keys.get(key, "none") for entry in entries)]
    return axes


def _falls(key: str, keys: Any) -> bool:
    return key == "level" and keys.get("typeOfLevel", "").startswith("isobaric")


def _places(entries: list[Entry], axes: dict[str, list[Any]]) -> dict[tuple[int, ...], Entry]:
    """The messages by their place along each axis, and then by their copy. Repeats are dropped."""
    numbers = {key: {label: k for k, label in enumerate(labels)} for key, labels in axes.items()}
    copies: dict[tuple[int, ...], list[Entry]] = {}
    for entry in entries:
        place = tuple(numbers[key][entry.keys.get(key, "none")] for key in axes)
        earlier = copies.setdefault(place, [])
        if not any(np.array_equal(entry.values(), x.values(), equal_nan=True) for x in earlier):
            earlier.append(entry)
    return {(*place, k): x for place, same in copies.items() for k, x in enumerate(same)}


def _coordinate(name: str, labels: list[Any]) -> xarray.Variable:
    attrs = COORD_ATTRS.get(name, {"units": "1"})
    if len(labels) > 1:
        return xarray.Variable(name, np.array(labels), attrs)
    return xarray.Variable((), np.array(labels[0]), attrs)


class _Maps(xarray.backends.BackendArray):
    """A field's values, which are decoded a message at a time. An empty place holds NaN."""

    def __init__(
        self, places: dict[tuple[int, ...], Entry], leading: Sequence[int], across: Sequence[int]
    ) -> None:
        self._places, self._leading = places, len(leading)
        self.shape, self.dtype = (*leading, *across), np.dtype(np.float32)

    def __getitem__(self, key: Any) -> Any:
        basic = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, basic, self._read)

    def _read(self, key: tuple[Any, ...]) -> NDArray[np.float32]:
        """`key` must choose a single map, or a part of one."""
        if entry := self._places.get(key[: self._leading]):
            return entry.values()[key[self._leading :]].astype(self.dtype)
        return np.full(self.shape[self._leading :], np.nan, self.dtype)[key[self._leading :]]
