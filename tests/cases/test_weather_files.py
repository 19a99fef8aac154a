"""Weather data as it is served gives the flow that it holds, or is refused."""

import json
import sys

import launch
import numpy as np
import pytest
import xarray
from grib_files import Scan, truth, write_flow
from weather_files import (
    HOURS,
    LAT,
    LON,
    MEAN,
    POINTS,
    G,
    flow,
    relabelled,
    rise_of,
    saved,
    settings_for,
    start,
    weather,
    write_grib,
)

from lfric_swe import InputError, Model
from lfric_swe._analysis.compare import Choice, compare
from lfric_swe._catalogue import load, parse_overrides
from lfric_swe._io.datasets import StoredVariable
from lfric_swe._io.gridded import grid
from lfric_swe._maths.sphere import lonlat

pytestmark = pytest.mark.filterwarnings("ignore::lfric_swe.ModelWarning")

DATED = weather([0, 100, 200], time=([0, 24, 30], HOURS))
MEMBERS = weather([0, 100, 200], number=[0, 1, 2])
NAMED = weather(0, ["H500", "U500", "V500"]).merge(weather(-4000, ["H850", "U850", "V850"]))
LEVELS = weather(
    [[-4000, 0], [-3900, 100]], time=([0, 24], HOURS), level=([850, 500], {"units": "mb"})
)
FORECAST = weather([[0, 10], [100, 110]], time=([0, 24], HOURS), step=([0, 6], {"units": "hours"}))
STAGGERED = xarray.merge(
    [
        weather().z,
        weather(lon=LON + 2.5).u.rename(lon="lon_u"),
        weather(lat=LAT[1:] - 2.5).v.rename(lat="lat_v"),
    ]
)
GOOD = {
    "levels in names": (NAMED, {}, 0),
    "another level in names": (NAMED, {"pressure_level": 850}, -4000),
    "wgrib2's names": (weather(0, ["HGT_500mb", "UGRD_500mb", "VGRD_500mb"]), {}, 0),
    "a member": (MEMBERS, {"select": "number=1"}, 100),
    "a member by text": (weather([0, 7], run=["a", "b"]), {"select": "RUN = b"}, 7),
    "a month": (weather([0, 7], month=[1, 7]), {"select": "month=7"}, 7),
    "versions": (
        weather([[0, np.nan], [np.nan, 100]], time=([0, 24], HOURS), expver=[1, 5]),
        {"time_index": 1},
        100,
    ),
    "a day": (DATED, {"date": "1990-03-02"}, 100),
    "numpy's date": (DATED, {"date": np.datetime64("1990-03-02T06", "ns")}, 200),
    "an hour": (DATED, {"date": "1990/3/2T06Z"}, 200),
    "a day's only record": (weather([0, 7], time=([12, 36], HOURS)), {"date": "19900302"}, 7),
    "a model's calendar": (
        weather([0, 7], time=([0, 59], {"units": "days since 1-1-1", "calendar": "360_day"})),
        {"date": "0001-02-30"},
        7,
    ),
    "a forecast's valid time": (FORECAST, {"date": "1990-03-02 06:00"}, 110),
    "date and level": (LEVELS, {"date": "1990-03-02", "pressure_level": 850}, -3900),
    "no units, geopotential": (relabelled(weather(), "geopotential", G), {}, 0),
    "no units, z as height": (relabelled(weather(), "z"), {}, 0),
    "no units, z as geopotential": (relabelled(weather(), "z", G), {}, 0),
    "no units, wind": (weather().assign(u=(("lat", "lon"), weather().u.values)), {}, 0),
    "overruled units": (relabelled(weather(), "z", G, units="m"), {"height_units": "m2/s2"}, 0),
    "staggered": (STAGGERED, {}, 0),
}
BAD = {
    "levels differ": (weather(0, ["Z500", "U200", "V200"]), {}, "'U200' has no level at 500"),
    "absent level": (weather(0, ["Z500", "U200", "V200"]), {"pressure_level": 850}, "one of 500"),
    "none of the levels": (NAMED, {"pressure_level": 200}, "one of 500, 850"),
    "wind at 10 m": (
        xarray.merge(
            [NAMED.H500, weather(0, ["x", "u", "v"]).drop_vars("x").assign_coords(height=10)]
        ),
        {"u_variable": "u", "v_variable": "v"},
        "on different levels",
    ),
    "dates differ": (
        xarray.merge([DATED.z, weather([0], time=([6], HOURS))[["u", "v"]].rename(time="t")]),
        {},
        "'u' has no record on 1990-03-01 00:00:00",
    ),
    "absent date": (DATED, {"date": "1990-04-01"}, "1990-03-01 00:00:00 to 1990-03-02 06:00:00"),
    "no dates": (weather(), {"date": "1990-04-01"}, "It has no dates"),
    "date and index": (DATED, {"date": "1990-03-01", "time_index": 1}, "cannot go with time_index"),
    "no member chosen": (MEMBERS, {}, "select='number=0'"),
    "absent member": (MEMBERS, {"select": "number=9"}, "one of 0, 1, 2"),
    "misspelt dimension": (weather(), {"select": "nmber=1"}, "has no 'nmber'"),
    "bad selection": (MEMBERS, {"select": "number"}, "NAME=VALUE"),
    "geopotential as metres": (
        relabelled(weather(), "geopotential", G, units="m"),
        {},
        "height_units",
    ),
    "metres as geopotential": (relabelled(weather(), "hgt", units="m2/s2"), {}, "height_units"),
    "name against size": (relabelled(weather(), "hgt", G), {}, "do not agree"),
}


@pytest.mark.parametrize(("data", "settings", "rise"), GOOD.values(), ids=GOOD)
def test_the_chosen_map_is_read(tmp_path, data, settings, rise):
    assert rise_of(start(saved(tmp_path / "data.nc", data), **settings)) == rise


@pytest.mark.parametrize(("data", "settings", "message"), BAD.values(), ids=BAD)
def test_what_would_be_misread_is_refused(tmp_path, data, settings, message):
    with pytest.raises(InputError, match=message):
        start(saved(tmp_path / "data.nc", data), **settings)


def test_height_units_insist(tmp_path):
    path = saved(tmp_path / "deep.nc", relabelled(weather(), "geopotential", G, units="m"))
    depths = start(path, height_units="m").total_geopotential(*POINTS) / G
    np.testing.assert_allclose(depths, G * flow(*POINTS)[0], atol=1)


def test_the_log_gives_level_date_range_and_any_guess(tmp_path):
    path = saved(tmp_path / "data.nc", relabelled(LEVELS, "hgt"))
    height, u, _ = start(path, time_index=1).notes
    assert f"hgt (500 hPa, 1990-03-02 00:00:00) from {path}, 5300 to 5800 m (it has no" in height
    assert "-10 to 18.02 m/s" in u


def test_a_variable_and_a_year_to_a_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for year, rise in ((1990, 0), (1991, 50)):
        clock = {"units": f"days since {year}-01-01"}
        for name, field in weather(
            [rise, rise + 1], ["hgt", "uwnd", "vwnd"], time=([0, 1], clock)
        ).items():
            saved(f"{name} {year}.nc", field)
    assert rise_of(start("*.nc", date="1991-01-02")) == 51
    assert rise_of(start(["?wnd*", "hgt 1991.nc", "hgt 1990.nc"], time_index=2)) == 50
    typed = parse_overrides(["initial_data.filename='hgt 1991.nc', ?wnd 1991.nc"])
    assert rise_of(start("", **typed)) == 50
    saved("hgt again.nc", xarray.load_dataset("hgt 1990.nc", decode_times=False))
    with pytest.raises(InputError, match="2 records on 1990-01-01"):
        start("*.nc")


def test_a_pattern_matches_no_more_files_than_resolved_nml_can_list(tmp_path):
    for day in range(101):
        (tmp_path / f"{day}.nc").touch()
    with pytest.raises(InputError, match="matches 101 files"):
        start(tmp_path / "*.nc")


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("kind", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_DATA", "zarr"])
def test_other_formats(tmp_path, kind):
    path = tmp_path / "data"
    if kind == "zarr":
        LEVELS.to_zarr(path)
    else:
        LEVELS.to_netcdf(path, format=kind, engine="netcdf4")
    assert rise_of(start(path, date="1990-03-02")) == 100
    if kind != "zarr":
        path.write_bytes(path.read_bytes()[:-1])
        with pytest.raises(InputError, match="cut short"):
            start(path)


@pytest.mark.parametrize("rows", [5, 37])
def test_a_compressed_chunk_is_not_unpacked_again_for_every_piece(tmp_path, monkeypatch, rows):
    chunked = {name: {"zlib": True, "chunksizes": (rows, 36)} for name in "zuv"}
    weather().to_netcdf(tmp_path / "data.nc", engine="h5netcdf", encoding=chunked)
    reads, raw = [], StoredVariable.raw
    monkeypatch.setattr(StoredVariable, "raw", lambda x, *at: reads.append(x.name) or raw(x, *at))
    monkeypatch.setattr(grid, "_POINTS_PER_READ", len(LON))
    assert rise_of(start(tmp_path / "data.nc")) == 0
    assert reads.count("u") == -(-len(LAT) // rows)


def centres_file(path, edition):
    """Height and wind on several kinds of level, among other fields, at two lead times."""
    z, u, v = (x.values for x in weather().values())
    pressure = dict(typeOfLevel="isobaricInhPa")
    messages = [(dict(typeOfLevel="surface", shortName="z"), G * (z - 5200))]
    for step in (0, 6):
        for level, rise in ((850, -4000), (500, 0), (300, 3600)):
            fields = dict(gh=z + rise + step, u=u, v=v, t=0 * z + 250, r=0 * z + 50)
            keys = pressure | dict(level=level, step=step)
            messages += [(keys | dict(shortName=name), x) for name, x in fields.items()]
        for kind, level in (("maxWind", 0), ("hybrid", 3), ("pressureFromGroundLayer", 50000)):
            if edition == 2 or kind == "hybrid":
                keys = dict(typeOfLevel=kind, level=level, step=step)
                messages += [(keys | dict(shortName=name), 0 * z + 9) for name in ("gh", "u", "v")]
    return write_grib(path, edition, messages)


@pytest.mark.parametrize("edition", [1, 2])
def test_grib_as_it_is_served(tmp_path, edition):
    path = centres_file(tmp_path / "forecast.f006", edition)
    problem = start(path, pressure_level=300, orography_filename=path)
    assert rise_of(problem) == 3600
    assert problem.surface_geopotential(np.zeros(1), np.zeros(1)) == pytest.approx(500 * G, 0.01)
    assert rise_of(start(path, date="1990-03-01 18:00")) == 6
    assert load(None, settings_for(path)).time.calendar_start == "1990-03-01 12:00:00"
    assert [*tmp_path.iterdir()] == [path]


def test_grib_without_its_extra_gets_one_line(tmp_path, monkeypatch):
    path = centres_file(tmp_path / "data.grib", 2)
    monkeypatch.setitem(sys.modules, "cfgrib.dataset", None)
    monkeypatch.delitem(sys.modules, "lfric_swe._io.grib.fields", raising=False)
    with pytest.raises(InputError, match=r"^[^\n]*pip install cfgrib[^\n]*$"):
        start(path)


@pytest.mark.parametrize(("name", "factor"), [("zsurf", 1), ("PHIS", G), ("Band1", 1)])
def test_relief_with_no_units(tmp_path, name, factor):
    hills = relabelled(weather(-5200), name, factor).rename(u="land_mask").drop_vars("v")
    files = {"orography_filename": saved(tmp_path / "relief.nc", hills)}
    problem = start(saved(tmp_path / "data.nc", weather()), **files)
    assert problem.surface_geopotential(*POINTS).max() == pytest.approx(500 * G, rel=0.01)
    assert f"Orography: {name} from" in problem.notes[-1]
    assert ", 0 to 500 m" in problem.notes[-1]


def run_from(path, folder, days=1, **settings):
    with Model(**settings_for(path, edge_cells=8, dt=7200, **settings)) as model:
        model.run(days, folder, restart=True)
        return np.average(model.field("height"), weights=model.field("cell_area"))


def dates_in(folder):
    with xarray.open_dataset(folder / "history.nc") as history:
        return history.time.values.astype("datetime64[h]").astype(str).tolist()


def test_output_is_dated_from_the_data_and_a_restart_keeps_its_date(tmp_path):
    path = saved(tmp_path / "data.nc", DATED)
    assert run_from(path, tmp_path / "a", date="1990-03-02") == pytest.approx(MEAN + 100, abs=0.1)
    assert dates_in(tmp_path / "a") == ["1990-03-02T00", "1990-03-03T00"]
    # Release 0.1.0 gave every run this date.
    run_from(path, tmp_path / "b", calendar_start="2016-01-01 15:00")
    run_from(path, tmp_path / "b", days=2)
    assert dates_in(tmp_path / "b") == ["2016-01-01T15", "2016-01-02T15", "2016-01-03T15"]
    assert "2016-01-01 15:00:00" in (tmp_path / "b/resolved.nml").read_text()


def test_compare_takes_the_runs_date_and_level_and_converts_units(tmp_path):
    rises = [[3000, 0], [3600, 100], [3700, 200]]
    data = weather(rises, time=([0, 24, 48], HOURS), level=([300, 500], {"units": "hPa"}))
    path, run = saved(tmp_path / "data.nc", data), tmp_path / "run"
    run_from(path, run, date="1990-03-02", pressure_level=300)
    for field in ("total_geopot", "height", "eastward_wind"):
        assert compare(run, path, field, seconds=0).errors["l2"] < (
            2e-2 if "wind" in field else 1e-4
        )
    assert compare(run, path).names[1] == "z of data.nc (300 hPa, 1990-03-03 00:00:00)"
    other = compare(
        run, path, "height", seconds=0, choice=Choice("z", date="1990-03-01", level=500)
    )
    assert np.mean(other.values - other.expected) == pytest.approx(3600, abs=0.5)
    with pytest.raises(InputError, match="counted from 1990-03-02"):
        compare(run, saved(tmp_path / "early.nc", data.isel(time=[0])))


@pytest.fixture(scope="module")
def shallow_run(tmp_path_factory):
    """Of a flow 3000 m below the usual one, dated 2 March 1990."""
    folder = tmp_path_factory.mktemp("shallow")
    run_from(saved(folder / "data.nc", weather([-3000], time=([24], HOURS))), folder / "run")
    return folder / "run"


def excess(run, path, **choice):
    """The metres by which the reference is above the run's initial state."""
    result = compare(run, path, "height", seconds=0, choice=Choice(**choice))
    return round(np.mean(result.expected - result.values))


def test_compare_takes_no_neighbour_for_a_date_however_distant_the_origin(shallow_run, tmp_path):
    hours = [1666950, 1666956, 1666974], {"units": "hours since 1800-01-01"}
    path = saved(tmp_path / "data.nc", weather([-3000, -2900, -2800], time=hours))
    assert excess(shallow_run, path, date="1990-03-02 12") == 100
    assert excess(shallow_run, path, date="1990-03-03") == 200
    with pytest.raises(InputError, match="Its dates are 1990-03-02 06:00:00 to"):
        excess(shallow_run, path, date="1990-03-02 09")
    with pytest.raises(InputError, match="2 records"):
        excess(shallow_run, path, date="1990-03-02")


def test_compare_does_not_choose_between_forecasts_for_one_time(shallow_run, tmp_path):
    leads = [0, 24], {"units": "hours"}
    data = weather([[0, -2990], [-2980, 0]], time=([0, 24], HOURS), step=leads)
    path = saved(tmp_path / "data.nc", data)
    with pytest.raises(InputError, match="2 records"):
        excess(shallow_run, path)
    assert excess(shallow_run, path, select="step=24") == 10


@pytest.mark.parametrize(("name", "factor"), [("gh", G), ("answer", G), ("h", 1)])
def test_compare_knows_a_reference_with_no_units_by_its_size(shallow_run, tmp_path, name, factor):
    path = saved(tmp_path / "data.nc", relabelled(weather(-3000), name, factor))
    result = compare(shallow_run, path, "geopot", seconds=0, choice=Choice(name))
    assert result.errors["l2"] < 1e-3


def test_a_record_that_xarray_has_extracted_keeps_its_time(shallow_run, tmp_path):
    last = xarray.load_dataset(shallow_run / "history.nc").isel(time=-1).drop_encoding()
    last.time.encoding = HOURS
    result = compare(shallow_run, saved(tmp_path / "last.nc", last))
    assert (result.seconds, result.errors["l2"]) == (86400, 0)


@pytest.mark.parametrize("kind", ["regular_ll", "reduced_gg"])
def test_compare_reads_grib_in_any_order_of_scanning(shallow_run, tmp_path, kind):
    scan = Scan(kind, 2, True, True, by_columns=kind == "regular_ll", alternating=True, west=-180)
    records = [(rise, {"dataDate": 19900302}) for rise in (0, 100)]
    path = write_flow(tmp_path / "data.grib", records, scan)
    with pytest.raises(InputError, match="--select='copy=1'"):
        excess(shallow_run, path)
    result = compare(shallow_run, path, "height", choice=Choice(select="copy=2"))
    points, weights = result.cells.quadrature(4)
    expected = (truth(*np.degrees(lonlat(points)))["gh"] * weights).sum(axis=1) + 100
    np.testing.assert_allclose(result.expected, expected, atol=0.01)


def test_compare_does_not_take_specific_humidity_for_potential_vorticity(shallow_run, tmp_path):
    path = saved(tmp_path / "data.nc", relabelled(weather(), "q", 1e-6, units="kg kg**-1"))
    with pytest.raises(InputError, match="'q' is in kg kg"):
        compare(shallow_run, path, "q")


def test_compare_refuses_two_runs_fields_in_different_units(shallow_run):
    with pytest.raises(InputError, match="'total_geopot' is in m2 s-2"):
        compare(shallow_run, shallow_run, "height", choice=Choice("total_geopot"))


@pytest.mark.wide
def test_any_ranks_read_the_same_bits(tmp_path):
    rough = np.random.default_rng(0).uniform(-500, 1500, (181, 360))
    relief = weather(lon=np.arange(360.0), lat=np.arange(-90.0, 91))[["z"]]
    relief["z"].values[:] = rough
    saved(tmp_path / "relief.nc", relief)
    saved(tmp_path / "data.nc", STAGGERED)
    (tmp_path / "run.nml").write_text(
        "&shallow_water_settings swe_test='from_file' /\n&cubedsphere_mesh edge_cells=24 /\n"
        "&initial_data filename='data.nc', orography_filename='relief.nc', perturbation=2 /\n"
        "&time timestep_end=1 /\n&mixed_solver reproducible=T /\n"
    )
    onward = ("--set", "initial_data.filename=1", "--set", "edge_cells=17")
    onward += ("--set", "orography_filename=''")
    sums = {}
    for ranks in (1, 7):
        for name, more in ((f"{ranks}", ()), (f"{ranks}_onward", onward)):
            words = launch.COMMAND, "run.nml", "--output-dir", name, *more
            launch.run(*words, ranks=ranks, cwd=tmp_path)
            sums[name] = json.loads((tmp_path / name / "summary.json").read_text())["checksum"]
    assert (sums["1"], sums["1_onward"]) == (sums["7"], sums["7_onward"])


def test_xarray_is_imported_only_to_read_data(tmp_path):
    script = (
        "import sys, lfric_swe; lfric_swe.Model(edge_cells=6).run(0.1, 'run')\n"
        "print('xarray' in sys.modules)"
    )
    assert launch.run(sys.executable, "-c", script, cwd=tmp_path).stdout.split()[-1] == "False"
