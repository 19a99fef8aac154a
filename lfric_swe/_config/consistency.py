"""Rules that involve more than one setting, or the file system."""

import os
from collections.abc import Iterator, Mapping
from typing import Any

from .._errors import InputError
from .defaults import size_in_mesh_name
from .entries import Entry
from .keys import describe
from .schema import KEYS

Values = dict[str, Any]
Given = Mapping[str, Entry]

_CASE = "shallow_water_settings.swe_test"
_MESH_FILE = "base_mesh.filename"
_EDGE_CELLS = "cubedsphere_mesh.edge_cells"
_DATA_FILES = ("initial_data.filename", "initial_data.orography_filename")

# Keys that one case or two alone read. Changing one for another case is surely a slip.
_READ_ONLY_BY = {
    "shallow_water_settings.flow_angle_deg": ("williamson1", "williamson2"),
    "shallow_water_settings.mountain_longitude_deg": ("williamson5",),
    **dict.fromkeys(_DATA_FILES, ("from_file",)),
}


def reconcile(values: Values, given: Given) -> list[str]:
    """Refuse settings that conflict, clear those that are unused, and return notes for the user."""
    _check_scheme(values, given)
    _check_case(values, given)
    return [*_choose_mesh(values, given), *_clear_unused(values)]


def _check_scheme(values: Values, given: Given) -> None:
    start = values["time.timestep_start"]
    if values["time.timestep_end"] < start:
        raise InputError(
            f"{describe(given['time.timestep_end'])} is before timestep_start = {start}. "
            "It is the number of the last step."
        )
    order = "transport.fv_horizontal_order"
    scheme = values["shallow_water_settings.discretisation"]
    if scheme == "mixed_fe_high_order" and values[order] != 4:
        raise InputError(f"{describe(given[order])} must be 4 with {scheme}. Set it, or remove it.")


def _check_case(values: Values, given: Given) -> None:
    case = values[_CASE]
    if case == "williamson1" and values["transport.tracers"]:
        raise InputError(
            f"{describe(given['transport.tracers'])} cannot go with williamson1, which has no "
            "fluid outside its bell. Use williamson2, which has the same wind."
        )
    if case != "from_file":
        return
    if not values["initial_data.filename"]:
        raise InputError(f"{describe(given[_CASE])} needs a netCDF file in initial_data.filename.")
    for name in _DATA_FILES:
        if values[name] and not os.path.isfile(values[name]):
            raise _no_such_file(given[name], values[name])


def _choose_mesh(values: Values, given: Given) -> Iterator[str]:
    path, cells = values[_MESH_FILE], values[_EDGE_CELLS]
    if not path or (_EDGE_CELLS not in given and os.path.isfile(path)):
        return
    if _EDGE_CELLS in given:
        yield f"edge_cells is given, so C{cells} is generated and {path} is not read"
    elif size_in_mesh_name(path) and not os.path.lexists(path):
        yield f"{path} does not exist, so C{cells} is generated"
    else:
        raise _no_such_file(given[_MESH_FILE], path)
    values[_MESH_FILE] = ""


def _clear_unused(values: Values) -> Iterator[str]:
    for name, cases in _READ_ONLY_BY.items():
        if values[_CASE] not in cases and values[name] != KEYS[name].default:
            values[name] = KEYS[name].default
            yield f"{name} is ignored: it is for swe_test {' or '.join(cases)}, not {values[_CASE]}"
    if values["partitioning.panel_decomposition"] != "custom":
        ranks = ("partitioning.panel_xproc", "partitioning.panel_yproc")
        if any(values[name] != 1 for name in ranks):
            values.update(dict.fromkeys(ranks, 1))
            yield "panel_xproc and panel_yproc count only with panel_decomposition='custom'"


def _no_such_file(entry: Entry, path: str) -> InputError:
    return InputError(
        f"{entry.place}: {entry.name}: there is no file {path}. "
        "A relative name in a settings file starts from that file's folder."
    )
