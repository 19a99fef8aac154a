"""Files with the names, attributes, packing and side variables that each centre really gives."""

import numpy as np
import pytest
import xarray
from weather_files import (
    LAT,
    LON,
    POINTS,
    G,
    relabelled,
    rise_of,
    saved,
    settings_for,
    start,
    weather,
)

from lfric_swe import InputError
from lfric_swe._catalogue import load

RISES = [[-4000, 0], [-3900, 100]]  # by time, and then at 850 and 500 hPa
DATE = "1990-03-02 00:00:00"  # of the second record


def described(data, **attributes):
    for name, attrs in attributes.items():
        data[name].attrs = attrs
    return data


def as_geopotential(data, name="z"):
    attrs = {"units": "m**2 s**-2", "standard_name": "geopotential"}
    return data.assign({name: (G * data[name]).assign_attrs(attrs)})


def packed(data):
    for field in data.data_vars.values():
        low, high = float(field.min()), float(field.max())
        scale = {"scale_factor": (high - low) / 65000, "add_offset": (low + high) / 2}
        field.encoding = {"dtype": "i2", "_FillValue": -32767, "missing_value": -32767, **scale}
    return data


def old_era5(path):
    hours = np.int32([790344, 790368]), {"units": "hours since 1900-01-01 00:00:00.0"}
    levels = np.int32([850, 500]), {"units": "millibars", "long_name": "pressure_level"}
    data = as_geopotential(weather(RISES, lat=LAT[::-1], time=hours, level=levels))
    data = packed(data.rename(lat="latitude", lon="longitude"))
    data.to_netcdf(path, format="NETCDF3_64BIT", engine="netcdf4")


def new_era5_data(records=2):
    clock = {"units": "seconds since 1970-01-01", "calendar": "proleptic_gregorian"}
    seconds = 636249600 + 86400 * np.arange(records), clock | {"standard_name": "time"}
    levels = [850.0, 500.0], {"units": "hPa", "standard_name": "air_pressure"}
    rises = np.resize(RISES, (records, 2))
    data = as_geopotential(weather(rises, valid_time=seconds, pressure_level=levels))
    for field in data.data_vars.values():
        field.attrs["GRIB_typeOfLevel"] = "isobaricInhPa"
    return data.assign_coords(number=0, expver=("valid_time", ["0001"] * records))


def new_era5(path):
    new_era5_data().to_netcdf(path, engine="netcdf4")


def new_era5_as_classic(path):
    data = new_era5_data(60)
    data.to_netcdf(path, format="NETCDF3_64BIT", engine="netcdf4")


def ncep(path):
    hours = [1666920.0, 1666944.0], {"units": "hours since 1800-01-01 00:00:0.0"}
    levels = np.float32([850, 500]), {"units": "millibar"}
    data = weather(RISES, ["hgt", "uwnd", "vwnd"], lat=LAT[::-1], time=hours, level=levels)
    data["time_bnds"] = ("time", "nbnds"), np.zeros((2, 2))
    data.to_netcdf(path, format="NETCDF4_CLASSIC", engine="netcdf4")


def cmip(path):
    days = [51159.0, 51160.0], {"units": "days since 1850-1-1", "calendar": "noleap"}
    levels = [85000.00000001, 50000.00000001], {"units": "Pa"}
    data = weather(RISES, ["zg", "ua", "va"], lat=LAT[1:] - 2.5, time=days, plev=levels)
    data["lat_bnds"] = ("lat", "bnds"), np.stack([LAT[:-1], LAT[1:]], axis=1)
    saved(path, data)


def cam(path):
    days = [0.0, 1.0], {"units": "days since 1990-03-01 00:00:00", "calendar": "noleap"}
    hybrid = [500.0, 992.0], {"units": "hPa", "formula_terms": "a: hyam b: hybm p0: P0 ps: PS"}
    data = weather([0, 100], ["Z500", "U500", "V500"], time=days)
    data = data.merge(weather([[7, 7], [7, 7]], ["Z3", "U", "V"], time=days, lev=hybrid))
    sides = dict(date=("time", [19900301, 19900302]), hyam=("lev", [0.1, 0.0]), P0=1e5)
    saved(path, data.assign(**sides, gw=("lat", np.cos(np.radians(LAT)))))


def merra(path):
    minutes = np.int32([0, 1440]), {"units": "minutes since 1990-03-01 00:00:00"}
    levels = [850.0, 500.0], {"units": "hPa", "long_name": "vertical level"}
    data = weather(RISES, "HUV", lon=LON - 180 - 6e-13, time=minutes, lev=levels)
    data["PHIS"] = (0 * data.H.isel(lev=0, drop=True)).assign_attrs(units="m+2 s-2")
    saved(path, data)


def weatherbench(path, **level):
    names = ["geopotential", "u_component_of_wind", "v_component_of_wind"]
    hours = [273168, 273192], {"units": "hours since 1959-01-01"}
    data = weather(RISES, names, time=hours, level=([850, 500], level))
    data = described(as_geopotential(data, names[0]), lat={}, lon={})
    data["geopotential_at_surface"] = data.geopotential.isel(time=0, level=0, drop=True)
    data.rename(lat="latitude", lon="longitude").transpose(..., "latitude").to_zarr(path)


def arco_era5(path):
    weatherbench(path, units="Hectopascal(hPa)")


def with_a_series_of_pressure(path):
    data = new_era5_data()
    saved(path, data.assign(mean_ps=("valid_time", [98500.0, 98501.0], {"units": "Pa"})))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "write",
    [
        *(old_era5, new_era5, new_era5_as_classic, ncep, cmip, cam, merra),
        *(weatherbench, arco_era5, with_a_series_of_pressure),
    ],
)
def test_a_record_is_found_by_its_date_or_its_index(tmp_path, write):
    write(path := tmp_path / "data")
    assert rise_of(start(path, date="1990-03-02T00:00:00.000000000")) == 100
    assert load(None, settings_for(path, time_index=1)).time.calendar_start == DATE


def test_merras_ground_is_geopotential(tmp_path):
    hills = saved(tmp_path / "const.nc", relabelled(weather(-5200), "PHIS", G, units="m+2 s-2"))
    problem = start(saved(tmp_path / "data.nc", weather()), orography_filename=hills)
    assert problem.surface_geopotential(*POINTS).max() == pytest.approx(500 * G, rel=0.01)


def test_a_hybrid_coefficient_is_not_taken_for_the_pressure(tmp_path):
    hybrid = [0.9, 0.5], {"units": "1", "formula_terms": "ap: ap b: b ps: ps"}
    data = weather([-4000, 0], ["zg", "ua", "va"], lev=hybrid)
    data["ap"] = "lev", [2000.0, 15000.0], {"units": "Pa"}
    with pytest.raises(InputError, match="not pressure levels"):
        start(saved(tmp_path / "data.nc", data), pressure_level=150)


@pytest.mark.parametrize("levels", [[200, 500], [500], [200, 850]])
def test_the_height_of_a_pressure_level_is_not_taken_for_the_ground(tmp_path, levels):
    aloft = weather(np.zeros(len(levels)), level=(levels, {"units": "hPa"}))
    path = saved(tmp_path / "data.nc", weather([6000], level=([200], {"units": "hPa"})).squeeze())
    with pytest.raises(InputError, match="not the ground"):
        start(path, orography_filename=saved(tmp_path / "aloft.nc", aloft))


def test_a_map_that_gives_no_level_is_noted_if_one_was_chosen(tmp_path):
    winds = weather([0, 0], level=([850, 500], {"units": "hPa"}))[["u", "v"]]
    path = saved(tmp_path / "data.nc", xarray.merge([weather().z, winds]))
    assert "no level for 'z': 850 hPa is assumed" in start(path, pressure_level=850).notes[-1]
    assert len(start(saved(tmp_path / "plain.nc", weather())).notes) == 3


def test_a_label_that_several_records_share_chooses_none(tmp_path):
    path = saved(tmp_path / "data.nc", new_era5_data())
    with pytest.raises(InputError, match="Leave it out"):
        start(path, select="expver=1")


def test_an_archive_is_to_be_unpacked(tmp_path):
    (path := tmp_path / "download.nc").write_bytes(b"PK\x03\x04" + bytes(100))
    with pytest.raises(InputError, match="Unpack it"):
        start(path)
