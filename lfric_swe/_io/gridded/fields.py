"""Tell a variable's axes apart, and pick out one level and time of it."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from lfric_swe._errors import InputError
from lfric_swe._io.gridded.quantities import HECTOPASCALS, plain_units
from lfric_swe._io.netcdf import Dataset, StoredVariable
from lfric_swe._maths.sphere import Reals

# For each kind of axis, patterns for its units and for its name, standard name or long name.
_AXES = {
    "longitude": (r"degrees?e(ast)?", r"lon(gitude)?s?(_\w+)?"),
    "latitude": (r"degrees?n(orth)?", r"lat(itude)?s?(_\w+)?"),
    "level": ("|".join(HECTOPASCALS), r"p?lev(el)?s?|p|(air_)?pres\w*|isobaric\w*"),
    "time": (r".+since.+", r"t|\w*time\w*|date|day|month|season|year|step|record"),
}


@dataclass(frozen=True)
class GriddedField:
    """One level and time of a variable, still on disk."""

    variable: StoredVariable
    lon: Reals  # degrees, in the file's order
    lat: Reals
    kinds: tuple[str, ...]  # of the variable's dimensions
    index: tuple[int, ...]  # along each; not used for longitude and latitude
    choice: str  # the level and time, in words

    @property
    def label(self) -> str:
        return f"{self.variable.path}: '{self.variable.name}'"

    def rows(self, rows: slice) -> Reals:
        """Unpacked values, (latitudes, longitudes)."""
        spans = {"longitude": slice(None), "latitude": rows}
        index = tuple(spans.get(kind, i) for kind, i in zip(self.kinds, self.index, strict=True))
        values = self.variable.read(index)
        return values.T if self.kinds.index("longitude") < self.kinds.index("latitude") else values


def pick(
    file: Dataset, variable: StoredVariable, chosen: Mapping[str, int], choice: str = ""
) -> GriddedField:
    """The variable at the `chosen` index of each kind of axis. Any other must have one value."""
    kinds, across = gridded_kinds(file, variable), ("longitude", "latitude")
    for name, kind, length in zip(variable.dimensions, kinds, variable.shape, strict=True):
        if length > 1 and kind not in (*across, *chosen):
            raise InputError(
                f"{file.path}: '{variable.name}' has {length} values along '{name}', which no "
                f"setting chooses from. Extract one, say with: ncks -d {name},0 IN OUT"
            )
    lon, lat = (_degrees(file, variable.dimensions[kinds.index(kind)]) for kind in across)
    index = tuple(chosen.get(kind, 0) for kind in kinds)
    return GriddedField(variable, lon, lat, kinds, index, choice)


def gridded_kinds(file: Dataset, variable: StoredVariable) -> tuple[str, ...]:
    """The kinds of the dimensions of a variable that must have values on a grid."""
    label, kinds = f"{file.path}: '{variable.name}'", dimension_kinds(file, variable)
    if not is_gridded(kinds):
        raise InputError(
            f"{label} is on ({', '.join(variable.dimensions)}), not one latitude and one longitude "
            "axis with coordinate values. Regrid it, say with: cdo remapbil,r360x180 IN OUT"
        )
    if 0 in variable.shape:
        raise InputError(f"{label} holds no values: its shape is {variable.shape}.")
    return kinds


def is_gridded(kinds: tuple[str, ...]) -> bool:
    return "longitude" in kinds and "latitude" in kinds


def coordinate_along(file: Dataset, dimension: str) -> StoredVariable | None:
    """The variable of the dimension's name, or else a recognised one that lies along it."""
    along = [v for v in file.variables.values() if v.dimensions == (dimension,)]
    named = [v for v in along if v.name == dimension]
    return next(iter([v for v in named + along if axis_kind(v)] + named), None)


def axis_kind(coordinate: StoredVariable) -> str:
    units = plain_units(coordinate.text("units"))
    names = [coordinate.name, coordinate.text("standard_name"), coordinate.text("long_name")]
    by_units = (kind for kind, (pattern, _) in _AXES.items() if re.fullmatch(pattern, units))
    return next(by_units, "") or _named_kind(*names)


def _named_kind(*names: str) -> str:
    for kind, (_, pattern) in _AXES.items():
        if any(re.fullmatch(pattern, name.lower()) for name in names):
            return kind
    return ""


def dimension_kinds(file: Dataset, variable: StoredVariable) -> tuple[str, ...]:
    """What each dimension is. Of several of a kind, the longest counts and the rest are 'other'."""
    kinds = ["other"] * len(variable.shape)
    for axis in sorted(range(len(kinds)), key=lambda axis: -variable.shape[axis]):
        name = variable.dimensions[axis]
        coordinate = coordinate_along(file, name)
        kind = axis_kind(coordinate) if coordinate else ""
        if not kind and _named_kind(name) == "time":  # which alone needs no coordinate values
            kind = "time"
        if kind and kind not in kinds:
            kinds[axis] = kind
    return tuple(kinds)


def _degrees(file: Dataset, dimension: str) -> Reals:
    coordinate = coordinate_along(file, dimension)
    assert coordinate is not None
    values = coordinate.read()
    return np.degrees(values) if coordinate.text("units").lower().startswith("rad") else values
