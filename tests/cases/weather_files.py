"""Small files of one known flow, written as weather centres write theirs."""

import numpy as np
import xarray

from lfric_swe._cases.case import make_problem
from lfric_swe._catalogue import load

G = 9.80616
LAT, LON = np.linspace(-90, 90, 37), np.arange(0, 360, 5.0)
MEAN = 5200 + 500 * 2 / 3
HOURS = {"units": "hours since 1990-03-01 00:00:00"}
POINTS = np.random.default_rng(1).uniform(-1, 1, (2, 500)) * [[np.pi], [np.pi / 2]]


def flow(lon, lat):
    """Height, and a wind that crosses the poles, from radians."""
    u = 15 * np.cos(lat) + 10 * np.cos(lon) * np.sin(lat)
    return np.broadcast_arrays(5200 + 500 * np.cos(lat) ** 2, u, -10 * np.sin(lon))


def weather(rise=0.0, names="zuv", lon=LON, lat=LAT, **axes):
    """`rise` is along `axes`, and is added to the height. A NaN in it also blanks the winds."""
    rise = np.asarray(rise, float)[..., None, None]
    z, u, v = flow(np.radians(lon), np.radians(lat)[:, None])
    fields = zip(names, (z + rise, u + 0 * rise, v + 0 * rise), ("m", "m/s", "m/s"), strict=True)
    coordinates = {
        "lat": ("lat", lat, {"units": "degrees_north"}),
        "lon": ("lon", lon, {"units": "degrees_east"}),
        **{k: (k, *x) if isinstance(x, tuple) else (k, x) for k, x in axes.items()},
    }
    dimensions = (*axes, "lat", "lon")
    return xarray.Dataset({k: (dimensions, x, {"units": u}) for k, x, u in fields}, coordinates)


def relabelled(data, name, factor=1.0, **attrs):
    """With z renamed, scaled and given just these attributes."""
    return data.drop_vars("z").assign({name: (data.z.dims, factor * data.z.values, attrs)})


def saved(path, data):
    data.to_netcdf(path, engine="h5netcdf")
    return path


def settings_for(files, **settings):
    return {"swe_test": "from_file", "initial_data.filename": files, **settings}


def start(files, **settings):
    return make_problem(load(None, settings_for(files, **settings)), 0.03)


def rise_of(problem):
    """What has been added to the height, once all else is seen to be right."""
    z, u, v = flow(*POINTS)
    rise = problem.total_geopotential(*POINTS) / G - z
    np.testing.assert_allclose(problem.wind(*POINTS), [u, v], atol=0.02)
    assert np.ptp(rise) < 0.1
    return round(rise.mean())


def write_grib(path, edition, messages):
    """Each message is its keys and (latitude, longitude) values. They go from the north."""
    import eccodes

    grid = dict(Ni=len(LON), Nj=len(LAT), iDirectionIncrementInDegrees=5)
    grid |= dict(jDirectionIncrementInDegrees=5, latitudeOfFirstGridPointInDegrees=90)
    grid |= dict(latitudeOfLastGridPointInDegrees=-90, longitudeOfFirstGridPointInDegrees=0)
    grid |= dict(longitudeOfLastGridPointInDegrees=355, bitsPerValue=24)
    with open(path, "wb") as file:
        for keys, values in messages:
            message = eccodes.codes_grib_new_from_samples(f"regular_ll_pl_grib{edition}")
            for key, value in (grid | dict(dataDate=19900301, dataTime=1200) | keys).items():
                eccodes.codes_set(message, key, value)
            eccodes.codes_set_values(message, np.ravel(values[::-1]).astype(float))
            eccodes.codes_write(message, file)
            eccodes.codes_release(message)
    return path
