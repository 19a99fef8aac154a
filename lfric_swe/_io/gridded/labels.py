"""Choose a place along a dimension by a coordinate's value, as `select='number=3'` does."""

import math
import re
from collections.abc import Collection, Sequence
from contextlib import suppress

import numpy as np

from lfric_swe._errors import InputError
from lfric_swe._io.datasets import StoredVariable
from lfric_swe._io.gridded.axes import coordinates_of

_ASSIGNMENT = re.compile(r"""([^\s,;=]+)\s*=\s*["']?([^\s,;="']+)["']?""")


def selections(text: str) -> dict[str, str]:
    """The NAME=VALUE pairs of a `select`. Raises ValueError if it holds anything else."""
    if _ASSIGNMENT.sub("", text).strip(" ,;"):
        raise ValueError("must be one or more NAME=VALUE, as in 'number=3, expver=1'.")
    return {name.lower(): value for name, value in _ASSIGNMENT.findall(text)}


def can_select(variable: StoredVariable, name: str) -> bool:
    names = [*variable.dimensions, *(each.name for each in coordinates_of(variable))]
    return name in map(str.lower, names)


def selected_place(
    variable: StoredVariable, name: str, value: str, across: Collection[str], select_key: str
) -> tuple[dict[str, int], str]:
    """The index that NAME=VALUE chooses, and that choice in words. A scalar gives no index.

    `across` are the dimensions of the map itself, and `select_key` is the user's word for `select`.
    """
    axis = next((x for x in coordinates_of(variable) if x.name.lower() == name), None)
    dimensions = axis.dimensions if axis else [d for d in variable.dimensions if d.lower() == name]
    if len(dimensions) > 1 or {*dimensions} & {*across}:
        raise InputError(f"{variable.label}: {select_key} cannot choose along '{name}'.")
    name = axis.name if axis else dimensions[0]  # as the file spells it
    labels = labels_along(variable, name)
    places = [k for k, label in enumerate(labels) if _is_same(label, value)]
    if not places:
        raise InputError(
            f"{variable.label} has no {name} = {value}. Set {select_key} to one of "
            f"{listing([*dict.fromkeys(labels)])}."
        )
    if len(places) > 1:
        raise InputError(
            f"{variable.label} has {name} = {value} at {len(places)} places along "
            f"'{dimensions[0]}', so that chooses none. Leave it out of {select_key}."
        )
    return dict.fromkeys(dimensions, places[0]), f"{name} {labels[places[0]]}"


def labels_along(variable: StoredVariable, name: str) -> list[str]:
    """A coordinate's values as text; for a dimension with none, its places from 0."""
    if name not in variable.dataset.variables:
        return [*map(str, range(variable.shape[variable.dimensions.index(name)]))]
    values = np.atleast_1d(variable.dataset.variables[name].raw())
    return [f"{x:.7g}" if values.dtype.kind == "f" else str(np.asarray(x, str)) for x in values]


def choose_one(name: str, labels: Sequence[str], select_key: str, select: str = "") -> str:
    """The advice to choose among a coordinate's values, while keeping the present `select`."""
    choice = ", ".join(filter(None, [select.strip(" ,;"), f"{name}={labels[0]}"]))
    return f"Choose one, as in {select_key}='{choice}'."


def listing(items: list[str]) -> str:
    """For a message, less the middle of a long list."""
    return ", ".join(items if len(items) <= 40 else [*items[:20], "...", *items[-3:]])


def _is_same(label: str, value: str) -> bool:
    with suppress(ValueError):
        return math.isclose(float(label), float(value), rel_tol=1e-7)
    return label.strip().lower() == value.lower()
