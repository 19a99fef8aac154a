"""Commands, for error messages, that turn a file that cannot be used into one that can."""

import itertools
import os
import re
import shlex

from lfric_swe._errors import InputError
from lfric_swe._io.datasets import StoredVariable, is_zarr
from lfric_swe._io.gridded.axes import axis_kind, coordinates_of

_LARGEST_LIMIT = 1e30
_NOT_FOR_CDO = r"[^\w./+-]"  # It splits a file's name at spaces, whatever the quotes.
_ZARR_TO_NETCDF = "import sys, xarray; xarray.open_zarr(sys.argv[1]).to_netcdf(sys.argv[2])"


def cdo_command(variable: StoredVariable, purpose: str, *operators: str) -> str:
    """A shell command that writes a new netCDF file, named for its `purpose`, in this folder."""
    source, commands = os.path.abspath(variable.path), []
    if is_zarr(variable.path):  # which cdo does not read
        commands.append(["python", "-c", _ZARR_TO_NETCDF, source, _new_name(variable, "copy")])
    elif re.search(_NOT_FOR_CDO, source):
        commands.append(["ln", "-s", source, _new_name(variable, "link")])
    source = commands[0][-1] if commands else source
    if variable.text("GRIB_gridType") == "reduced_gg":  # which is read only from GRIB
        operators += ("-setgridtype,regular",)
    commands.append(["cdo", "-f", "nc4", "-b", "F64", *operators, source])
    commands[-1].append(_new_name(variable, purpose))
    return " && ".join(map(shlex.join, commands))


def _new_name(variable: StoredVariable, purpose: str) -> str:
    """cdo replaces its output without asking, so the name must be free."""
    stem = re.sub(_NOT_FOR_CDO, "_", variable.path.stem).lstrip("-")
    names = (f"{stem}_{purpose}{count or ''}.nc" for count in itertools.count())
    return next(name for name in names if not os.path.lexists(name))


def filling_command(variable: StoredVariable, lowest: float, highest: float) -> str:
    """Gives each missing value, and any beyond these limits, that of its nearest neighbour."""
    # cdo knows only _FillValue and missing_value, so any other missing value is marked first.
    name, (low, high) = variable.name, variable.valid_range
    low, high = max(low, lowest, -_LARGEST_LIMIT), min(high, highest, _LARGEST_LIMIT)
    marking = f"-aexpr,{name}=({name}>={low:.9g}&&{name}<={high:.9g})?{name}:missval({name})"
    return cdo_command(variable, "filled", "setmisstonn", *[marking] * name.isidentifier())


def off_grid(variable: StoredVariable) -> InputError:
    """The refusal of a field that has no latitude axis and longitude axis."""
    kind = variable.text("GRIB_gridType") or variable.text("CDI_grid_type")
    if is_spectral(variable):
        held = {*variable.dataset.variables, *variable.text("GRIB_fields").split()}
        lacks_wind = "u" not in held and ({"vo", "d"} <= held or {"svo", "sd"} <= held)
        command = cdo_command(variable, "gridded", "sp2gp", *["-dv2uv"] * lacks_wind)
        return InputError(f"{variable.label} is spectral. Put it on a grid, say with: {command}")
    if "GRIB_fields" in variable.attrs and kind.startswith(("regular_", "reduced_")):
        return InputError(
            f"{variable.label} is on a {kind} grid that is regional or staggered, or whose corners "
            "contradict its scanning order. Fetch it again on a global grid."
        )
    fault = (
        f"{variable.label} is on ({', '.join(variable.dimensions)}), not one latitude and one "
        "longitude axis with coordinate values."
    )
    if not (kind or {"latitude", "longitude"} <= {*map(axis_kind, coordinates_of(variable))}):
        return InputError(f"{fault} Add coordinates in degrees_north and degrees_east.")
    return InputError(
        f"{fault} If it covers the globe, and any winds are eastward and northward, regrid it, say "
        f"with: {cdo_command(variable, 'regridded', 'remapdis,r360x180')}"
    )


def is_spectral(variable: StoredVariable) -> bool:
    return variable.text("GRIB_gridType") == "sh" or variable.text("CDI_grid_type") == "spectral"
