"""Rules that involve more than one setting, or the file system."""

import os
from collections.abc import Iterator, Mapping
from typing import Any

from lfric_swe._config import triangles
from lfric_swe._config.defaults import DURATIONS, size_in_mesh_name
from lfric_swe._config.entries import Entry
from lfric_swe._config.keys import Derived, describe
from lfric_swe._config.schema import KEYS
from lfric_swe._errors import InputError

Values = dict[str, Any]
Given = Mapping[str, Entry]

_CASE = "shallow_water_settings.swe_test"
_SCHEME = "shallow_water_settings.discretisation"
_MESH_FILE = "base_mesh.filename"
_EDGE_CELLS = "cubedsphere_mesh.edge_cells"
_DATA_FILES = ("initial_data.filename", "initial_data.orography_filename")

# Keys that one case or two alone read. Changing one for another case is surely a slip.
_READ_ONLY_BY = {
    "shallow_water_settings.flow_angle_deg": ("williamson1", "williamson2"),
    "shallow_water_settings.hill_width": ("vector_cylinder",),
    "shallow_water_settings.mountain_longitude_deg": ("williamson5",),
    **dict.fromkeys(_DATA_FILES, ("from_file",)),
}

# What a scheme lacks, by the start of the keys' names. Such a key must keep its default.
_TRIANGLES_ONLY = dict.fromkeys(
    ("icosahedral_mesh.", "p1nc."), "it is for discretisation='p1nc_p1'"
)
_COMPATIBLE_ONLY = dict.fromkeys(
    ("transport.vector_scheme", "transport.divergence_penalty", "mixed_solver.transport_tolerance"),
    "it is for discretisation='compatible_fe'",
)
_LACKS = {
    "mixed_fe": _TRIANGLES_ONLY | _COMPATIBLE_ONLY,
    "mixed_fe_high_order": _TRIANGLES_ONLY | _COMPATIBLE_ONLY,
    "compatible_fe": {
        **_TRIANGLES_ONLY,
        "transport.use_density_predictor": "its transport is implicit, with no predictor",
    },
    "p1nc_p1": {
        **_COMPATIBLE_ONLY,
        "finite_element.": "its triangles have no coordinate field",
        "partitioning.panel_decomposition": "its meshes have no panels",
        "transport.tracer": "it carries no tracers",
        "transport.": "it has no finite-volume transport",
        **dict.fromkeys(
            (f"timestepping.{key}" for key in ("alpha", "outer_iterations", "inner_iterations")),
            "its time step is explicit",
        ),
    },
}
_VECTOR_TESTS_LACK = {
    "transport.tracer": "it carries only its vector",
    "shallow_water_settings.ref_gp": "it has no fluid",
    **dict.fromkeys(
        (f"timestepping.{key}" for key in ("alpha", "outer_iterations", "inner_iterations")),
        "it takes plain trapezoidal steps",
    ),
}
_CYLINDER_LACKS = {
    _MESH_FILE: "its cylinder is generated",
    "partitioning.panel_decomposition": "its cylinder has no panels",
}
# These ask for no science, so one namelist can serve every scheme.
_IGNORED_BY = {"p1nc_p1": (_EDGE_CELLS, _MESH_FILE, "mixed_solver.si_", "mixed_solver.gcrk")}


def reconcile(values: Values, given: Given) -> list[str]:
    """Refuse settings that conflict, clear those that are unused, and return notes for the user."""
    _check_scheme(values, given)
    _check_case(values, given)
    _check_compatible(values, given)
    return [
        *_fit_to_scheme(values, given),
        *_choose_mesh(values, given),
        *_clear_unused(values),
        *triangles.dt_warning(values.__getitem__),
    ]


def _check_scheme(values: Values, given: Given) -> None:
    start = values["time.timestep_start"]
    if values["time.timestep_end"] < start:
        raise InputError(
            f"{describe(given['time.timestep_end'])} is before timestep_start = {start}. "
            "It is the number of the last step."
        )
    order = "transport.fv_horizontal_order"
    scheme = values[_SCHEME]
    if scheme == "mixed_fe_high_order" and values[order] != 4:
        raise InputError(f"{describe(given[order])} must be 4 with {scheme}. Set it, or remove it.")


def _fit_to_scheme(values: Values, given: Given) -> Iterator[str]:
    """Refuse the science that the scheme lacks, and clear the keys that it has no use for."""
    scheme, ignored = values[_SCHEME], []
    for name in (name for name in KEYS if name in given):
        reasons = [why for start, why in _LACKS[scheme].items() if name.startswith(start)]
        if name.startswith(_IGNORED_BY.get(scheme, ())):
            if values[name] != (default := _plain_default(name, scheme)):
                ignored.append(name)
            values[name] = default
        elif reasons and values[name] != _plain_default(name, scheme):
            raise InputError(
                f"{describe(given[name])} cannot go with discretisation='{scheme}': "
                f"{reasons[0]}. Remove it, or change the discretisation."
            )
    if ignored:
        if _EDGE_CELLS not in given:  # it may have followed the mesh file's name
            values[_EDGE_CELLS] = _plain_default(_EDGE_CELLS, scheme)
        yield f"Ignored, as {scheme} has no use for them: {', '.join(ignored)}"


def _plain_default(name: str, scheme: str) -> object:
    """A key's value when nothing is given but the scheme."""
    default = scheme if name == _SCHEME else KEYS[name].default
    if isinstance(default, Derived):
        return default.rule(lambda other: _plain_default(other, scheme))
    return default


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


def _check_compatible(values: Values, given: Given) -> None:
    case, scheme, vector = values[_CASE], values[_SCHEME], values["transport.vector_scheme"]
    if case in DURATIONS:
        if scheme != "compatible_fe":
            raise InputError(
                f"{describe(given[_SCHEME])} cannot go with {case}, which tests the transport "
                "schemes of discretisation='compatible_fe'. Set that, or remove it."
            )
        _refuse(values, given, case, _VECTOR_TESTS_LACK)
    if case == "vector_cylinder":
        _refuse(values, given, case, _CYLINDER_LACKS)
    if scheme != "compatible_fe":
        return
    if not values["transport.tracers"]:
        _refuse(values, given, scheme, {"transport.fv_horizontal_order": "it is for tracers only"})
    if not vector.startswith("vorticity"):
        why = "it is for 'vorticity' and 'vorticity_supg'"
        _refuse(values, given, f"vector_scheme='{vector}'", {"transport.divergence_penalty": why})


def _refuse(values: Values, given: Given, choice: str, lacks: Mapping[str, str]) -> None:
    """Refuse a change to any key that `choice` lacks."""
    for name in (name for name in KEYS if name in given):
        for why in (why for start, why in lacks.items() if name.startswith(start)):
            default = KEYS[name].default
            if isinstance(default, Derived):
                default = default.rule(values.__getitem__)
            if values[name] != default:
                raise InputError(
                    f"{describe(given[name])} cannot go with {choice}: {why}. Remove it."
                )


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
