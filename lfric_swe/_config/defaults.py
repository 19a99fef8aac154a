"""Defaults that follow from other settings, and the one key with a format of its own."""

import re
from collections.abc import Callable
from datetime import datetime
from pathlib import PurePath
from typing import Any

from lfric_swe._config.keys import LARGEST_INTEGER

Lookup = Callable[[str], Any]

DAY = 86400.0

# In metres. Data from a file brings its own depth, so its entry is only nominal.
_REFERENCE_DEPTHS = {
    "galewsky": 10000.0,
    "williamson1": 1000.0,
    "williamson5": 5960.0,
    "williamson6": 8000.0,
    "vortices": 2000.0,
    "gaussian_hill": 3000.0,
    "from_file": 5500.0,
}

# The tests of vector transport: their seconds, and steps per edge cell for Courant numbers of 0.3.
DURATIONS = {"vector_cylinder": 100.0, "vector_sphere": 400.0}
_STEPS_PER_EDGE_CELL = {"vector_cylinder": 8, "vector_sphere": 40}
_CASE = "shallow_water_settings.swe_test"


def size_in_mesh_name(filename: str) -> int | None:
    """The n of LFRic's file name mesh_C<n>.nc."""
    match = re.fullmatch(r"mesh_c0*([1-9]\d{0,8})\.nc", PurePath(filename).name.lower())
    return int(match[1]) if match else None


def edge_cells(lookup: Lookup) -> int:
    return size_in_mesh_name(lookup("base_mesh.filename")) or 24


def dt(lookup: Lookup) -> float:
    """The Courant number of the paper's Galewsky run, 450 s at C96, on any mesh."""
    if (case := lookup(_CASE)) in DURATIONS:
        return DURATIONS[case] / (
            _STEPS_PER_EDGE_CELL[case] * lookup("cubedsphere_mesh.edge_cells")
        )
    cells = max(24, lookup("cubedsphere_mesh.edge_cells"))
    return 450.0 * 96 / cells / lookup("planet.scaling_factor")


def steps_per_day(lookup: Lookup) -> int:
    return _steps(lookup, days=1)


def timestep_end(lookup: Lookup) -> int:
    return min(LARGEST_INTEGER, lookup("time.timestep_start") - 1 + _steps(lookup, days=6))


def _steps(lookup: Lookup, days: int) -> int:
    """A test of vector transport takes the place of six days."""
    day = DURATIONS.get(lookup(_CASE), 6 * DAY / lookup("planet.scaling_factor")) / 6
    steps = days * day / lookup("timestepping.dt")
    return max(1, round(min(steps, LARGEST_INTEGER)))


def checkpoint_write(lookup: Lookup) -> bool:
    return lookup("io.checkpoint_frequency") > 0


def discretisation(lookup: Lookup) -> str:
    return "compatible_fe" if lookup(_CASE) in DURATIONS else "mixed_fe"


def reconstruction_order(lookup: Lookup) -> int:
    return 4 if lookup("shallow_water_settings.discretisation") == "mixed_fe_high_order" else 2


def ref_gp(lookup: Lookup) -> float:
    case = lookup(_CASE)
    if case in DURATIONS:
        return 1.0
    if case == "williamson2":  # defined by its geopotential, not its depth
        return 29420.0
    return _REFERENCE_DEPTHS[case] * lookup("planet.gravity")


def tidy_date(text: str) -> str:
    """A date in the form that netCDF time units take."""
    text = text.upper().replace("T", " ").replace("/", "-").removesuffix("Z")
    for pattern in ("%Y-%m-%d %H:%M:%S", "%Y-%m-%d %H:%M", "%Y-%m-%d"):
        try:
            date = datetime.strptime(text, pattern)
        except ValueError:
            continue
        return date.isoformat(sep=" ")
    raise ValueError("must be a date such as '2016-01-01 15:00:00'.")
