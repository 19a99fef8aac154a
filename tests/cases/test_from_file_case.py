"""Files of a known flow, in the layouts that data centres use, give that flow back."""

from dataclasses import dataclass, field

import h5netcdf
import numpy as np
import pytest
from scipy.io import netcdf_file

from lfric_swe._cases.case import make_problem
from lfric_swe._catalogue import load
from lfric_swe._errors import InputError
from lfric_swe._io.gridded import grid

G = 9.80616
C48 = np.sqrt(4 * np.pi / 6) / 48
# Solid-body flow across both poles, with no symmetry that would hide a flipped axis.
TRUTH = make_problem(
    load(None, {"swe_test": "williamson2", "flow_angle_deg": 60, "ref_gp": 57e3}), 1
)
LON, LAT = np.random.default_rng(0).uniform(-np.pi / 2, np.pi / 2, (2, 3000)) * [[2], [1]]
LAT[:400] = np.pi / 2 * np.sign(LAT[:400]) * np.linspace(1, 0.95, 400)
GAUSSIAN = np.degrees(np.arcsin(np.polynomial.legendre.leggauss(48)[0]))


def true_state(lon, lat):
    return np.array([TRUTH.total_geopotential(lon - 1, lat), *TRUTH.wind(lon - 1, lat)])


@dataclass
class Layout:
    """A file that holds the true state at 500 hPa and its first time, and less elsewhere."""

    lon: np.ndarray = field(default_factory=lambda: np.arange(0, 360, 4.0))
    lat: np.ndarray = field(default_factory=lambda: np.linspace(-90, 90, 46))
    dimensions: tuple = ("time", "level", "lat", "lon")
    levels: tuple = (850, 500, 200)
    level_units: str = "hPa"
    names: tuple = ("z", "u", "v")
    standard_names: tuple = ("", "", "")
    units: tuple = ("m**2 s**-2", "m s**-1", "m/s")
    factors: tuple = (1, 1, 1)
    packed: bool = False
    netcdf4: bool = False
    state: object = true_state

    def write(self, path):
        axes = {
            "time": (np.array([0.0, 6.0]), "hours since 2000-01-01"),
            "level": (np.array(self.levels, float), self.level_units),
            "member": (np.arange(2.0), ""),
            "lat": (self.lat, "degrees_north"),
            "lon": (self.lon, "degrees_east"),
        }
        axes = {name: axes[name] for name in self.dimensions}
        variables = {name: ((name,), x, {"units": units}) for name, (x, units) in axes.items()}
        at = np.meshgrid(*(x for x, _ in axes.values()), indexing="ij")
        at = dict(zip(axes, at, strict=True))
        state = self.state(np.radians(at["lon"]), np.radians(at["lat"]))
        state = state * np.where(at.get("time", 0), 0.5, 1)
        state = state * np.where(np.isin(at.get("level", 500), (500, 50000)), 1, 0.75)
        for i, name in enumerate(self.names):
            values = state[i] * self.factors[i]
            attrs = {"units": self.units[i], "standard_name": self.standard_names[i]}
            if self.packed:
                scale, offset = -np.ptp(values) / 65000, (values.max() + values.min()) / 2
                values = np.round((values - offset) / scale).astype(np.int16)
                attrs |= {"scale_factor": scale, "add_offset": offset, "_FillValue": np.nan}
            variables[name] = (self.dimensions, values, attrs)
        return (write_netcdf4 if self.netcdf4 else write_netcdf3)(path, variables)


def write_netcdf3(path, variables):
    with netcdf_file(path, "w") as file:
        for name, (dimensions, values, attrs) in variables.items():
            if dimensions == (name,):
                file.createDimension(name, len(values))
            variable = file.createVariable(name, values.dtype, dimensions)
            variable[:] = values
            variable._attributes.update({key: value for key, value in attrs.items() if value != ""})
    return path


def write_netcdf4(path, variables):
    with h5netcdf.File(path, "w") as file:
        for name, (dimensions, values, attrs) in variables.items():
            if dimensions == (name,):
                file.dimensions[name] = len(values)
            file.create_variable(name, dimensions, data=values).attrs.update(attrs)
    return path


def case_from(path, spacing=C48, **settings):
    overrides = {"swe_test": "from_file", "initial_data.filename": path, **settings}
    return make_problem(load(None, overrides), spacing)


@pytest.fixture
def read(tmp_path):
    return lambda layout, **settings: case_from(layout.write(tmp_path / "data.nc"), **settings)


def error(case, fraction=1.0):
    """The largest error of geopotential and wind, each relative to its own largest value."""
    found = np.array([case.total_geopotential(LON, LAT), *case.wind(LON, LAT)])
    expected = fraction * true_state(LON, LAT)
    return (abs(found - expected).max(axis=1) / abs(expected).max(axis=1)).max()


LAYOUTS = {
    "plain": Layout(),
    "netcdf4": Layout(netcdf4=True),
    "north to south": Layout(lat=np.linspace(90, -90, 46)),
    "cell centres": Layout(lat=np.arange(-88, 90, 4.0)),
    "poles dropped": Layout(lat=np.arange(-86, 90, 4.0)),
    "gaussian": Layout(lat=GAUSSIAN[::-1].astype(np.float32)),
    "from -180": Layout(lon=np.arange(-180, 180, 4.0)),
    "from 20.5": Layout(lon=np.arange(20.5, 380)),
    "repeated column": Layout(lon=np.arange(0, 361, 4.0)),
    "repeated date line": Layout(lon=np.arange(-180, 181, 4.0)),
    "wrapped": Layout(lon=np.arange(180, 540, 4.0) % 360),
    "westward": Layout(lon=np.arange(360, 0, -4.0)),
    "odd count": Layout(lon=np.linspace(0, 360, 91, endpoint=False).astype(np.float32)),
    "transposed": Layout(dimensions=("lon", "time", "lat", "level")),
    "transposed netcdf4": Layout(dimensions=("level", "lon", "lat", "time"), netcdf4=True),
    "no level or time": Layout(dimensions=("lat", "lon")),
    "pascals": Layout(levels=(20000, 50000), level_units="Pa"),
    "levels without units": Layout(level_units=""),
    "packed": Layout(packed=True, netcdf4=True),
    "ncep": Layout(names=("hgt", "uwnd", "vwnd"), units=("m", "m/s", "m/s"), factors=(1 / G, 1, 1)),
    "cam": Layout(names=("Z500", "U500", "V500"), units=("m2/s2", "m s-1", "meters/second")),
    "charts": Layout(units=("dam", "knots", "km/h"), factors=(0.1 / G, 3600 / 1852, 3.6)),
    "standard names win": Layout(
        names=("a", "v", "u"), standard_names=("geopotential", "eastward_wind", "northward_wind")
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS.values(), ids=LAYOUTS)
def test_every_layout_gives_the_same_state(read, layout):
    assert error(read(layout)) < 3e-5


def test_interpolation_is_of_fourth_order(read):
    coarse, fine = (
        error(read(Layout(np.arange(0, 360, step), np.arange(step / 2 - 90, 90, step))))
        for step in (20.0, 10.0)
    )
    assert coarse / fine > 14


def test_level_time_and_variables_can_be_chosen(read):
    names = {"height_variable": "A", "u_variable": "b", "v_variable": "c"}
    case = read(Layout(names=("a", "b", "c")), pressure_level=200, time_index=1, **names)
    assert error(case, 0.75 * 0.5) < 3e-5
    assert "a (200 hPa, 2000-01-01 06:00:00)" in case.notes[0]


def test_a_single_level_needs_no_choice(read):
    assert error(read(Layout(levels=(300,))), 0.75) < 3e-5


def test_a_scalar_level_is_checked(tmp_path):
    path = Layout(dimensions=("lat", "lon"), netcdf4=True).write(tmp_path / "data.nc")
    with h5netcdf.File(path, "a") as file:
        file.create_variable("plev", (), data=30000.0).attrs["units"] = "Pa"
        file["z"].attrs["coordinates"] = "plev"
    assert error(case_from(path, pressure_level=300)) < 3e-5
    with pytest.raises(InputError, match=r"no level at 500 hPa.* one of 300"):
        case_from(path, pressure_level=500)


@pytest.mark.parametrize("step", [0.5, 2.0])
def test_detail_finer_than_the_mesh_is_averaged_away(read, monkeypatch, step):
    def rippled(lon, lat):
        ripple = np.cos(lat) ** 2 * (np.cos(60 * lon) + np.cos(50 * lat))
        return true_state(lon, lat) + np.multiply.outer([1000, 5, 5], ripple)

    monkeypatch.setattr(grid, "_POINTS_PER_READ", 5000)
    lon, lat = np.arange(0, 360, step), np.arange(90, -90.1, -step)
    layout = Layout(lon, lat, dimensions=("lon", "lat"), state=rippled)
    assert error(read(layout, spacing=8 * C48 * 0.75)) < 1e-3
    assert error(read(layout, spacing=C48 / 2)) > 0.1


def test_values_do_not_depend_on_the_other_points(read):
    wind = read(Layout()).wind
    part = np.array(wind(LON[5:26].reshape(3, 7), LAT[5:26].reshape(3, 7)))
    assert np.array_equal(part.reshape(2, -1), np.array(wind(LON, LAT))[:, 5:26])


def spoiled(value):
    def state(lon, lat):
        here = np.isclose(lon, np.radians(88)) & np.isclose(lat, np.radians(30))
        return np.where(here, value, true_state(lon, lat))

    return Layout(state=state)


@pytest.mark.parametrize(
    ("layout", "settings", "message"),
    [
        (spoiled(np.nan), {}, "'z' .* has missing values .* at 88.0E 30.0N"),
        (spoiled(-9999.0), {}, "at 88.0E 30.0N, .* undeclared missing value"),
        (Layout(lon=np.arange(-30, 61.0)), {}, "91 longitudes from -30 to 60"),
        (Layout(lon=np.arange(0, 356, 4.0)), {}, "not on a global grid"),
        (Layout(lat=np.arange(0, 91.0)), {}, "91 latitudes from 0 to 90"),
        (Layout(lat=np.arange(-80, 81.0)), {}, "not on a global grid"),
        (Layout(lat=np.array([10.0])), {}, "not on a global grid"),
        (Layout(units=("K", "m/s", "m/s")), {}, "'z' has unknown units 'K'"),
        (Layout(units=("m2/s2", "K", "m/s")), {}, "'u' has unknown units"),
        (Layout(units=("m", "m/s", "m/s")), {}, "'z' .* is in m, .* initial_data.height_units"),
        (Layout(), {"pressure_level": 300}, "no level at 300 hPa.* one of 850, 500, 200"),
        (Layout(levels=(300,)), {"pressure_level": 500}, "one of 300"),
        (Layout(level_units="K"), {}, "not pressure levels"),
        (Layout(), {"time_index": 2}, "has 2 times.* at most 1"),
        (Layout(dimensions=("member", "lat", "lon")), {}, "2 values along 'member'"),
        (Layout(names=("z", "u")), {}, r"no northward wind. It holds .*u\(time, level, lat, lon"),
        (Layout(names=("z", "u200", "u850")), {}, "more than one eastward wind: u200.*u850"),
        (Layout(), {"u_variable": "east"}, "no variable 'east'"),
    ],
)
def test_errors_say_what_the_file_holds(read, layout, settings, message):
    with pytest.raises(InputError, match=f"data.nc.*{message}"):
        read(layout, **settings)


def island(path, height, width=20.0):
    """A flat-topped island at 90E on the equator, in a sea 4000 m deep."""
    lon, lat = np.arange(20.5, 380), np.arange(-89.5, 90)
    relief = np.where(np.hypot(lon - 90, lat[:, None]) < width, height, -4000.0)
    variables = {
        "X": (("X",), lon, {"units": "degrees_east"}),
        "Y": (("Y",), lat, {"units": "degrees_north"}),
        "relief": (("Y", "X"), relief, {"units": "METERS"}),
    }
    return write_netcdf3(path, variables), np.maximum(relief, 0), np.radians(np.meshgrid(lon, lat))


def test_orography_is_clipped_and_smoothed_and_keeps_its_volume(read, tmp_path):
    path, land, (lon, lat) = island(tmp_path / "relief.nc", 2000.0)
    case = read(Layout(), orography_filename=path)
    floor = case.surface_geopotential(lon, lat) / G
    assert (floor.min(), floor.max()) == (0, pytest.approx(2000, abs=0.5))
    assert (floor * np.cos(lat)).sum() == pytest.approx((land * np.cos(lat)).sum(), rel=1e-3)
    # A cliff blurred by a Gaussian has the slope of that Gaussian's peak.
    steepest = abs(np.diff(floor[90])).max() / np.radians(1)
    assert steepest == pytest.approx(2000 / (np.sqrt(2 * np.pi) * C48), rel=0.05)
    assert error(case) < 3e-5  # the free surface is still the file's


@pytest.mark.parametrize(
    ("settings", "has_sea"),
    [
        ({"radius": 3389500}, False),
        ({"radius": 3389500, "fill_sea": True}, True),
        ({"fill_sea": False}, False),
        ({"scaling_factor": 10}, True),
    ],
)
def test_only_the_earth_has_a_sea_unless_a_key_says_otherwise(read, tmp_path, settings, has_sea):
    path, _, points = island(tmp_path / "relief.nc", 2000.0)
    case = read(Layout(), orography_filename=path, **settings)
    lowest = case.surface_geopotential(*points).min() / G
    assert lowest == pytest.approx(0 if has_sea else -4000, abs=1)
    assert f"below zero is {'raised to sea level' if has_sea else 'kept'}" in case.notes[-1]


def test_a_mountain_above_the_fluid_is_refused_unless_smoothed_below_it(read, tmp_path):
    path, _, (lon, lat) = island(tmp_path / "relief.nc", 8000.0, width=5.0)
    with pytest.raises(InputError, match=r"above the fluid at (89|90)\.\dE 0\.\d.* 7\d\d\d m high"):
        read(Layout(), orography_filename=path)
    case = read(Layout(), orography_filename=path, orography_smoothing=3)
    assert np.all(case.surface_geopotential(lon, lat) < case.total_geopotential(lon, lat))
