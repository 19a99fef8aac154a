"""Tell a variable's coordinates apart: those across the map, and its level."""

import re
from dataclasses import dataclass

import numpy as np

from lfric_swe._io.datasets import StoredVariable
from lfric_swe._io.gridded.quantities import HECTOPASCALS, level_in_name, plain_units
from lfric_swe._maths.sphere import Reals

_NO_UNITS = "(?!)"  # a pattern that matches nothing
# For each kind of axis, patterns for its units and for its name, standard name or long name.
_AXES = {
    "longitude": (r"degrees?e(ast)?", r"lon(gitude)?s?(_\w+)?"),
    "latitude": (r"degrees?n(orth)?", r"lat(itude)?s?(_\w+)?"),
    "level": (
        "|".join(HECTOPASCALS),
        r"p?lev(el)?s?|p|(air_)?pres\w*|isobaric\w*|height(_?above\w*|\d*)|altitude",
    ),
    "time": (r".+since.+|.+as%y.+", r"t|\w*time\w*|date|day|month|season|year|step|record"),
    "x": (_NO_UNITS, r"x|projection_x_coordinate"),
    "y": (_NO_UNITS, r"y|projection_y_coordinate"),
}
_LEAST_BARE_PRESSURE = 10.0  # a lone level with no units is a mere label below this


@dataclass(frozen=True)
class Levels:
    """Where a variable lies in the vertical, so far as its file says."""

    dimension: str = ""
    pressures: tuple[float, ...] = ()  # hPa
    other: str = ""  # in words, if they are not pressures


def coordinates_of(variable: StoredVariable) -> list[StoredVariable]:
    """The variables along one of its dimensions, and those that it lists as coordinates.

    Any that has the name of its dimension comes first.
    """
    dataset, dimensions = variable.dataset, {*variable.dimensions}
    listed = f"{variable.text('coordinates')} {dataset.attrs.get('coordinates', '')}".split()
    found = [
        other
        for other in dataset.variables.values()
        if other is not variable
        and not other.text("location")  # a field on a mesh
        and {*other.dimensions} <= dimensions
        and (len(other.shape) == 1 or other.name in listed)
    ]
    return sorted(found, key=lambda other: other.dimensions != (other.name,))


def axis_kind(coordinate: StoredVariable) -> str:
    """'longitude', 'latitude', 'level', 'time', 'x' or 'y'; or '' for any other."""
    units = plain_units(coordinate.text("units"))
    names = [coordinate.name, coordinate.text("standard_name"), coordinate.text("long_name")]
    by_units = (kind for kind, (pattern, _) in _AXES.items() if re.fullmatch(pattern, units))
    return next(by_units, "") or named_kind(*names)


def named_kind(*names: str) -> str:
    for kind, (_, pattern) in _AXES.items():
        if any(re.fullmatch(pattern, name.lower()) for name in names):
            return kind
    return ""


def axes_of(variable: StoredVariable) -> dict[str, StoredVariable]:
    """Its coordinates by kind. A dimension has one kind, and of a kind the longest counts."""
    found: dict[str, StoredVariable] = {}
    simple = [each for each in coordinates_of(variable) if len(each.shape) <= 1]
    for each in sorted(simple, key=_precedence):
        is_taken = each.shape and any(each.dimensions == x.dimensions for x in found.values())
        if (kind := axis_kind(each)) and not is_taken:
            found.setdefault(kind, each)
    return found


def _precedence(coordinate: StoredVariable) -> tuple[int, bool, bool]:
    """The least is first. A pressure along a dimension counts only if that is a mere index."""
    defines_dimension = coordinate.dimensions == (coordinate.name,) and coordinate.text("units")
    return -sum(coordinate.shape), not defines_dimension, not _is_pressure(coordinate)


def map_axes(variable: StoredVariable, kinds: tuple[str, str]) -> list[StoredVariable]:
    """The two coordinates of those kinds; or none, unless it lies along both."""
    axes = axes_of(variable)
    return [axes[k] for k in kinds] if all(k in axes and axes[k].shape for k in kinds) else []


def degrees(coordinate: StoredVariable) -> Reals:
    values = coordinate.read()
    return np.degrees(values) if coordinate.text("units").lower().startswith("rad") else values


def levels_of(variable: StoredVariable) -> Levels:
    """From its vertical coordinate, or else from a name such as Z500."""
    axis, surface = axes_of(variable).get("level"), variable.text("GRIB_typeOfLevel")
    dimension = axis.dimensions[0] if axis and axis.shape else ""
    if surface and not surface.startswith("isobaric"):
        return Levels(dimension, other=f"'{surface}' levels")
    if axis is None:
        return Levels(pressures=level_in_name(variable.name))
    values, units = np.atleast_1d(axis.read()), plain_units(axis.text("units"))
    is_bare = not (units or "formula_terms" in axis.attrs or re.match("height|alt", axis.name))
    if is_bare and len(values) == 1 and not values[0] >= _LEAST_BARE_PRESSURE:
        return Levels(dimension, level_in_name(variable.name))
    if not (_is_pressure(axis) or is_bare):
        if named := level_in_name(variable.name):  # xarray lists every scalar on every variable
            return Levels(dimension, named)
        kind = axis.text("standard_name") or axis.text("units")
        return Levels(dimension, other=f"levels of '{axis.name}' ({kind})")
    scale = HECTOPASCALS.get(units, 0.01 if values.max(initial=0) > 2000 else 1.0)
    return Levels(dimension, tuple((values * scale).tolist()))


def _is_pressure(axis: StoredVariable) -> bool:
    """Model levels are often labelled with a nominal pressure."""
    return plain_units(axis.text("units")) in HECTOPASCALS and "formula_terms" not in axis.attrs
