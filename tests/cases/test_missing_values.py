"""What netCDF's conventions call missing is not data, and the advice of a refusal works."""

import shutil
import subprocess
import sys
from pathlib import Path

import eccodes
import launch
import numpy as np
import pytest
import xarray
from grib_files import Scan, write_flow
from weather_files import POINTS, G, flow, saved, start, weather

from lfric_swe import InputError
from lfric_swe._io.datasets import described

NAN, FILL = np.nan, 9.969209968386869e36
HUNDREDTHS = {"scale_factor": 0.01}
NCEP = {"scale_factor": 0.01, "add_offset": 202.66, "valid_range": np.float32([-125, 160])}
# The stored type and numbers, their attributes, and the values that those mean.
CONVENTIONS = {
    "unwritten short": ("i2", [-32767, -32766, 32767], HUNDREDTHS, [NAN, -327.66, 327.67]),
    "negative scale": ("i2", [-32767, 5], {"scale_factor": -2.0}, [NAN, -10]),
    "unwritten int": ("i4", [-2147483647, -32767], {}, [NAN, -32767]),
    "unwritten long": ("i8", [-9223372036854775806, 1], {}, [NAN, 1]),
    "unwritten unsigned": ("u2", [65535, 65534], {}, [NAN, 65534]),
    "unwritten real": ("f4", [FILL, 1], {"scale_factor": 2.0}, [NAN, 2]),
    "bytes have no default": ("i1", [-127, -128], {}, [-127, -128]),
    "another fill value": ("i2", [-32767, 9], {"_FillValue": 9}, [-32767, NAN]),
    "missing_value keeps the default": ("i2", [-32767, 9, 1], {"missing_value": 9}, [NAN, NAN, 1]),
    "a marker in double precision": ("f4", [1e20, 1], {"missing_value": 1e20}, [NAN, 1]),
    "a marker as text": ("f4", [-999, 1], {"missing_value": "-999"}, [NAN, 1]),
    "range": ("f8", [-99, -90, 90, 91], {"valid_range": [-90.0, 90.0]}, [NAN, -90, 90, NAN]),
    "least": ("f4", [0.1, 0], {"valid_min": 0.1}, [0.1, NAN]),
    "greatest": ("i2", [7, 8], {"valid_max": 7}, [7, NAN]),
    "packed range": ("i2", [9000, 9001], HUNDREDTHS | {"valid_max": 9000}, [90, NAN]),
    "packed range as reals": ("i2", [32000, 32001], HUNDREDTHS | {"valid_max": 32e3}, [320, NAN]),
    "unpacked range": ("i2", [-32766, -20266, 0], NCEP, [-125, 0, NAN]),
    "range left by unpacking": ("f4", [55000], {"valid_range": [-32765, 32765]}, [55000]),
    "unsigned range": ("i2", [-7, -5], {"_Unsigned": "true", "valid_range": [0, -6]}, [65529, NAN]),
    "a shifted longitude": ("f8", [350], {"valid_max": 180.0, "units": "degrees_east"}, [350]),
}


@pytest.mark.parametrize("case", CONVENTIONS)
def test_stored_numbers_mean_what_the_conventions_say(case):
    dtype, stored, attrs, values = CONVENTIONS[case]
    source = xarray.Dataset({"u": ("x", np.array(stored, dtype), attrs)})
    found = described(Path("made.nc"), source).variables["u"].read()
    np.testing.assert_allclose(found, values, rtol=1e-7, atol=1e-10)


def test_netcdf_is_read_however_it_is_compressed(tmp_path):
    encoding = dict(z={"compression": "zstd"}, u={"compression": "bzip2"})
    encoding["v"] = {"compression": "blosc_lz4"}
    weather().round().to_netcdf(tmp_path / "data.nc", engine="netcdf4", encoding=encoding)
    # In a new process, since importing netCDF4 first would lend its plugins to h5py.
    script = (
        "import h5py; from lfric_swe._io.datasets import open_dataset\n"
        "with open_dataset('data.nc') as file:\n"
        "    print(*(file.variables[name].read().max() for name in 'zuv'))"
    )
    assert launch.run(sys.executable, "-c", script, cwd=tmp_path).stdout == "5700.0 18.0 10.0\n"


def with_flaw(value, dtype="f8", scale=1, **attrs):
    data = weather()
    values = (data.u.values / scale).astype(dtype)
    values[18, 3] = value
    attrs |= {"units": "m/s", "standard_name": "eastward_wind", "scale_factor": float(scale)}
    return data.drop_vars("u").assign(zonal=(data.u.dims, values, attrs))


def spectral(path, names):
    with path.open("wb") as file:
        for name in names:
            message = eccodes.codes_grib_new_from_samples("sh_pl_grib2")
            eccodes.codes_set_key_vals(message, f"shortName={name},level=500")
            values = 0 * eccodes.codes_get_values(message)
            values[0] = 5500 * (name == "gh")
            eccodes.codes_set_values(message, values)
            eccodes.codes_write(message, file)


def listed_points(path):
    lon, lat = Scan("reduced_gg").points()
    fields = zip("zuv", flow(*np.radians([lon, lat])), ("m", "m/s", "m/s"), strict=True)
    axes = {"lon": (lon, "degrees_east"), "lat": (lat, "degrees_north")}
    data = {name: ("point", x, {"units": units}) for name, x, units in fields}
    axes = {name: ("point", x, {"units": units}) for name, (x, units) in axes.items()}
    xarray.Dataset(data, axes).to_netcdf(path, engine="netcdf4")


def grib_with_a_gap(path, kind):
    write_flow(path, scan=Scan(kind), names=["gh", "v"])
    with write_flow(path.with_name("u"), scan=Scan(kind), names="u").open("rb") as file:
        message = eccodes.codes_grib_new_from_file(file)
    values = eccodes.codes_get_values(message)
    values[150] = eccodes.codes_get(message, "missingValue")
    eccodes.codes_set(message, "bitmapPresent", 1)
    eccodes.codes_set_values(message, values)
    with path.open("ab") as file:
        eccodes.codes_write(message, file)


def in_zarr(path):
    with_flaw(NAN).to_zarr(path)


UNFIT = {
    "unwritten": (lambda x: saved(x, with_flaw(-32767, "i2", 0.01)), "missing values .* 15.0E"),
    "invalid": (lambda x: saved(x, with_flaw(-99, valid_min=-90.0)), "missing values"),
    "undeclared": (lambda x: saved(x, with_flaw(-9999)), "undeclared missing value"),
    "Zarr": (in_zarr, "missing values"),
    "bitmap": (lambda x: grib_with_a_gap(x, "regular_ll"), "missing values"),
    "reduced bitmap": (lambda x: grib_with_a_gap(x, "reduced_gg"), "missing values"),
    "units": (lambda x: saved(x, weather().assign(u=weather().u.assign_attrs(units="K"))), "'K'"),
    "spectral": (lambda x: spectral(x, ["gh", "u", "v"]), "'gh' is spectral"),
    "vorticity": (lambda x: spectral(x, ["gh", "vo", "d"]), "'gh' is spectral"),
    "listed points": (listed_points, r"'z' is on \(point\)"),
}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("write", "message"), UNFIT.values(), ids=UNFIT)
def test_a_refusal_ends_with_a_command_that_mends_the_file(tmp_path, monkeypatch, write, message):
    monkeypatch.chdir(tmp_path)
    write(path := tmp_path / "my data")
    with pytest.raises(InputError, match=message) as refusal:
        start(path)
    if not shutil.which("cdo"):
        pytest.skip("The refusal is right, but trying its advice needs cdo.")
    command = str(refusal.value).rpartition("say with: ")[2]
    search_path = f"{Path(sys.executable).parent}:{launch.ENVIRONMENT['PATH']}"
    subprocess.run(command, shell=True, check=True, env=launch.ENVIRONMENT | {"PATH": search_path})
    problem = start(command.split()[-1])
    assert (problem.total_geopotential(*POINTS) / G).mean() == pytest.approx(5500, abs=60)
    assert np.abs(problem.wind(*POINTS)).max() < 20
