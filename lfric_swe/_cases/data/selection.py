"""Find a quantity in a file, and the one map of it that the settings ask for."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from lfric_swe._cases.data.quantities import HECTOPASCALS, Quantity, plain_units
from lfric_swe._cases.sphere import Array
from lfric_swe._config.schema import InitialData
from lfric_swe._errors import InputError
from lfric_swe._netcdf import Dataset, Variable

_USUAL_LEVEL = 500.0  # hPa

# For each kind of axis, patterns for its units and for its name, standard name or long name.
_AXES = {
    "longitude": (r"degrees?e(ast)?", r"lon(gitude)?s?(_\w+)?"),
    "latitude": (r"degrees?n(orth)?", r"lat(itude)?s?(_\w+)?"),
    "level": ("|".join(HECTOPASCALS), r"p?lev(el)?s?|p|(air_)?pres\w*|isobaric\w*"),
    "time": (r".+since.+", r"t|\w*time\w*|date|day|month|season|year|step|record"),
}


@dataclass(frozen=True)
class Map:
    """One level and time of a variable, still on disk."""

    variable: Variable
    lon: Array  # degrees, in the file's order
    lat: Array
    kinds: tuple[str, ...]  # of the variable's dimensions
    index: tuple[int, ...]  # along each; not used for longitude and latitude
    choice: str  # the level and time, in words

    @property
    def label(self) -> str:
        return f"{self.variable.path}: '{self.variable.name}'"

    def rows(self, rows: slice) -> Array:
        """Unpacked values, (latitudes, longitudes)."""
        spans = {"longitude": slice(None), "latitude": rows}
        index = tuple(spans.get(kind, i) for kind, i in zip(self.kinds, self.index, strict=True))
        values = self.variable.read(index)
        return values.T if self.kinds.index("longitude") < self.kinds.index("latitude") else values


def select(file: Dataset, quantity: Quantity, settings: InitialData) -> Map:
    """The map of a quantity. Relief is taken at its first time, and must have no levels."""
    variable = _find(file, quantity, getattr(settings, quantity.key))
    label, kinds = f"{file.path}: '{variable.name}'", _kinds(file, variable)
    if not _is_map(kinds):
        raise InputError(
            f"{label} is on ({', '.join(variable.dimensions)}), not one latitude and one longitude "
            "axis with coordinate values. Regrid it, say with: cdo remapbil,r360x180 IN OUT"
        )
    if 0 in variable.shape:
        raise InputError(f"{label} holds no values: its shape is {variable.shape}.")
    lengths = dict(zip(kinds, variable.shape, strict=True))
    index, words = dict.fromkeys(kinds, 0), []
    if not quantity.is_relief:
        index["level"], level = _level(file, variable, kinds, settings.pressure_level)
        index["time"], records = settings.time_index, lengths.get("time", 1)
        if settings.time_index >= records:
            raise InputError(
                f"{label} has {records} time{'s' * (records > 1)}, counted from 0, so "
                f"initial_data.time_index = {settings.time_index} must be at most {records - 1}."
            )
        words = [level, f"time index {settings.time_index}" if records > 1 else ""]

    chosen = ("longitude", "latitude", "time", "" if quantity.is_relief else "level")
    for name, kind, length in zip(variable.dimensions, kinds, variable.shape, strict=True):
        if length > 1 and (kind == "other" or kind not in chosen):
            raise InputError(
                f"{label} has {length} values along '{name}', which no setting chooses from. "
                f"Extract one, say with: ncks -d {name},0 IN OUT"
            )
    lon, lat = (_degrees(file, variable.dimensions[kinds.index(kind)]) for kind in chosen[:2])
    choice = ", ".join(filter(None, words))
    return Map(variable, lon, lat, kinds, tuple(index[kind] for kind in kinds), choice)


def _find(file: Dataset, quantity: Quantity, name: str) -> Variable:
    fields = [variable for variable in file.variables.values() if len(variable.shape) >= 2]
    if name:
        found = [v for v in fields if v.name == name]
        found = found or [v for v in fields if v.name.lower() == name.lower()]
    else:
        found = _candidates(file, fields, quantity)
    if len(found) == 1:
        return found[0]
    wanted = f"variable '{name}'" if name else quantity.title
    problem = f"more than one {wanted}:" if found else f"no {wanted}. It holds"
    raise InputError(
        f"{file.path} has {problem} {_contents(found or file.variables.values())}. "
        f"Name the one to use in initial_data.{quantity.key}."
    )


def _candidates(file: Dataset, fields: list[Variable], quantity: Quantity) -> list[Variable]:
    """By standard name, else by usual name. Of several, one on pressure levels is preferred."""

    def rank(variable: Variable) -> int:
        name = re.sub(r"_?\d{3,4}(hpa|mb)?$", "", variable.name.lower())  # as in Z500
        return quantity.names.index(name) if name in quantity.names else len(quantity.names)

    def preference(variable: Variable) -> tuple[bool, bool, int]:
        has_levels = "level" in _kinds(file, variable)
        is_standard = variable.text("standard_name").lower() in quantity.standard_names
        return (not is_standard, has_levels == quantity.is_relief, rank(variable))

    found = [v for v in fields if not preference(v)[0] or rank(v) < len(quantity.names)]
    if not found and quantity.is_relief:  # a file of relief seldom holds anything else
        found = [v for v in fields if _is_map(_kinds(file, v))]
    best = min(map(preference, found), default=None)
    return [variable for variable in found if preference(variable) == best]


def _contents(variables: Iterable[Variable]) -> str:
    names = [f"{v.name}({', '.join(v.dimensions)})" for v in variables]
    return ", ".join(names[:20]) + (f" and {len(names) - 20} more" * (len(names) > 20)) or "nothing"


def _is_map(kinds: tuple[str, ...]) -> bool:
    return "longitude" in kinds and "latitude" in kinds


def _coordinate(file: Dataset, dimension: str) -> Variable | None:
    """The variable of the dimension's name, or else a recognised one that lies along it."""
    along = [v for v in file.variables.values() if v.dimensions == (dimension,)]
    named = [v for v in along if v.name == dimension]
    return next(iter([v for v in named + along if _axis_kind(v)] + named), None)


def _axis_kind(coordinate: Variable) -> str:
    units = plain_units(coordinate.text("units"))
    names = [coordinate.name, coordinate.text("standard_name"), coordinate.text("long_name")]
    by_units = (kind for kind, (pattern, _) in _AXES.items() if re.fullmatch(pattern, units))
    return next(by_units, "") or _named_kind(*names)


def _named_kind(*names: str) -> str:
    for kind, (_, pattern) in _AXES.items():
        if any(re.fullmatch(pattern, name.lower()) for name in names):
            return kind
    return ""


def _kinds(file: Dataset, variable: Variable) -> tuple[str, ...]:
    """What each dimension is. Of several of a kind, the longest counts and the rest are 'other'."""
    kinds = ["other"] * len(variable.shape)
    for axis in sorted(range(len(kinds)), key=lambda axis: -variable.shape[axis]):
        name = variable.dimensions[axis]
        coordinate = _coordinate(file, name)
        kind = _axis_kind(coordinate) if coordinate else ""
        if not kind and _named_kind(name) == "time":  # which alone needs no coordinate values
            kind = "time"
        if kind and kind not in kinds:
            kinds[axis] = kind
    return tuple(kinds)


def _degrees(file: Dataset, dimension: str) -> Array:
    coordinate = _coordinate(file, dimension)
    assert coordinate is not None
    values = coordinate.read()
    return np.degrees(values) if coordinate.text("units").lower().startswith("rad") else values


def _level(
    file: Dataset, variable: Variable, kinds: tuple[str, ...], wanted: float
) -> tuple[int, str]:
    """The index of the wanted pressure (0 for the default), and its name."""
    if "level" in kinds:
        axis = _coordinate(file, variable.dimensions[kinds.index("level")])
    else:  # selecting a level with xarray or iris leaves it as a scalar coordinate
        listed = (file.variables.get(name) for name in variable.text("coordinates").split())
        axis = next((v for v in listed if v and not v.shape and _axis_kind(v) == "level"), None)
    if axis is None:
        return 0, ""
    levels, units = np.atleast_1d(axis.read()), plain_units(axis.text("units"))
    # Model levels are often labelled with a nominal pressure.
    is_pressure = units in ("", *HECTOPASCALS) and "formula_terms" not in axis.attrs
    if len(levels) == 1 and not (wanted and is_pressure and units):
        return 0, f"level {levels[0]:g} {axis.text('units')}".strip()
    if not is_pressure:
        raise InputError(
            f"{file.path}: '{variable.name}' is on {len(levels)} levels of '{axis.name}' "
            f"({axis.text('standard_name') or axis.text('units')}), which are not pressure levels "
            "in Pa or hPa. Interpolate it to pressure levels, or extract one level."
        )
    levels = levels * HECTOPASCALS.get(units, 0.01 if levels.max() > 2000 else 1.0)
    wanted = wanted or _USUAL_LEVEL
    matches = np.flatnonzero(np.isclose(levels, wanted, rtol=1e-5))
    if not matches.size:
        raise InputError(
            f"{file.path}: '{variable.name}' has no level at {wanted:g} hPa. Set "
            f"initial_data.pressure_level to one of {', '.join(f'{p:g}' for p in levels)}."
        )
    return int(matches[0]), f"{wanted:g} hPa"
