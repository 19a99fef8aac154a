"""Find a quantity in a file, and the one map of it that the settings ask for."""

import re
from collections.abc import Iterable

import numpy as np

from lfric_swe._errors import InputError
from lfric_swe._io.gridded.fields import (
    GriddedField,
    axis_kind,
    coordinate_along,
    dimension_kinds,
    gridded_kinds,
    is_gridded,
    pick,
)
from lfric_swe._io.gridded.quantities import HECTOPASCALS, Quantity, plain_units
from lfric_swe._io.netcdf import Dataset, StoredVariable

_USUAL_LEVEL = 500.0  # hPa


def select(
    file: Dataset, quantity: Quantity, name: str, pressure: float, time_index: int
) -> GriddedField:
    """A quantity, found unless `name`d. Relief is taken at its first time, and has no levels."""
    variable = _find(file, quantity, name)
    if quantity.is_relief:
        return pick(file, variable, {"time": 0})
    kinds = gridded_kinds(file, variable)
    level_index, level = _level(file, variable, kinds, pressure)
    records = dict(zip(kinds, variable.shape, strict=True)).get("time", 1)
    if time_index >= records:
        raise InputError(
            f"{file.path}: '{variable.name}' has {records} time{'s' * (records > 1)}, counted from "
            f"0, so initial_data.time_index = {time_index} must be at most {records - 1}."
        )
    choice = ", ".join(filter(None, [level, f"time index {time_index}" if records > 1 else ""]))
    return pick(file, variable, {"level": level_index, "time": time_index}, choice)


def _find(file: Dataset, quantity: Quantity, name: str) -> StoredVariable:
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


def _candidates(
    file: Dataset, fields: list[StoredVariable], quantity: Quantity
) -> list[StoredVariable]:
    """By standard name, else by usual name. Of several, one on pressure levels is preferred."""

    def rank(variable: StoredVariable) -> int:
        name = re.sub(r"_?\d{3,4}(hpa|mb)?$", "", variable.name.lower())  # as in Z500
        return quantity.names.index(name) if name in quantity.names else len(quantity.names)

    def preference(variable: StoredVariable) -> tuple[bool, bool, int]:
        has_levels = "level" in dimension_kinds(file, variable)
        is_standard = variable.text("standard_name").lower() in quantity.standard_names
        return (not is_standard, has_levels == quantity.is_relief, rank(variable))

    found = [v for v in fields if not preference(v)[0] or rank(v) < len(quantity.names)]
    if not found and quantity.is_relief:  # a file of relief seldom holds anything else
        found = [v for v in fields if is_gridded(dimension_kinds(file, v))]
    best = min(map(preference, found), default=None)
    return [variable for variable in found if preference(variable) == best]


def _contents(variables: Iterable[StoredVariable]) -> str:
    names = [f"{v.name}({', '.join(v.dimensions)})" for v in variables]
    return ", ".join(names[:20]) + (f" and {len(names) - 20} more" * (len(names) > 20)) or "nothing"


def _level(
    file: Dataset, variable: StoredVariable, kinds: tuple[str, ...], wanted: float
) -> tuple[int, str]:
    """The index of the wanted pressure (0 for the default), and its name."""
    if "level" in kinds:
        axis = coordinate_along(file, variable.dimensions[kinds.index("level")])
    else:  # selecting a level with xarray or iris leaves it as a scalar coordinate
        listed = (file.variables.get(name) for name in variable.text("coordinates").split())
        axis = next((v for v in listed if v and not v.shape and axis_kind(v) == "level"), None)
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
