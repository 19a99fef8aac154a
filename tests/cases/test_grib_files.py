"""GRIB gives the map that it holds, however that is scanned and whatever else is in the file."""

import itertools
from dataclasses import replace

import cfgrib
import eccodes
import numpy as np
import pytest
from grib_files import Scan, truth, write_flow
from hypothesis import given, settings
from hypothesis import strategies as st
from weather_files import POINTS, G, start

from lfric_swe import InputError
from lfric_swe._io.datasets import open_datasets

KINDS = ("regular_ll", "regular_gg", "reduced_ll", "reduced_gg")
SCANS = [
    scan
    for choices in itertools.product(KINDS, (1, 2), *[(False, True)] * 4)
    for scan in [Scan(*choices)]
    # Only GRIB 2 has alternating rows, and a reduced grid has no columns.
    if not (scan.alternating and scan.edition == 1)
    if not (scan.by_columns and scan.kind.startswith("reduced"))
]


def assert_reads_truth(path):
    with open_datasets(path) as [dataset]:
        lon, lat, height = (dataset.variables[x].read() for x in ("longitude", "latitude", "gh"))
    assert height.shape == (16, 32)
    np.testing.assert_allclose(height, truth(lon, lat[:, None])["gh"], rtol=0, atol=1e-3)


@settings(max_examples=3)
@given(steps=st.integers(-32, 32), negative_longitudes=st.booleans())
def test_every_scanning_order_puts_every_value_in_its_place(
    tmp_path_factory, steps, negative_longitudes
):
    folder = tmp_path_factory.mktemp("scans")
    for k, scan in enumerate(SCANS):
        west = (11.25 if scan.kind == "reduced_gg" else 5.625) * steps
        scan = replace(scan, west=west, negative_longitudes=negative_longitudes)
        assert_reads_truth(write_flow(folder / f"{k}.grib", scan=scan, names=["gh"]))


@pytest.mark.parametrize("by_columns", [False, True])
def test_alternating_lines_may_end_where_they_began(tmp_path, by_columns):
    scan = Scan(alternating=True, by_columns=by_columns)
    lon, lat = scan.points()[:, -1]
    last = dict(longitudeOfLastGridPointInDegrees=lon, latitudeOfLastGridPointInDegrees=lat)
    assert_reads_truth(write_flow(tmp_path / "data.grib", [(0, last)], scan, names=["gh"]))


def rise_of(path, **settings):
    """What has been added to the height, once all else is seen to be right."""
    problem, expected = start(path, **settings), truth(*np.degrees(POINTS))
    np.testing.assert_allclose(problem.wind(*POINTS), [expected["u"], expected["v"]], atol=0.02)
    rise = problem.total_geopotential(*POINTS) / G - expected["gh"]
    assert np.ptp(rise) < 0.05
    return round(rise.mean())


@pytest.mark.parametrize(
    "scan",
    [
        Scan(edition=1, negative_longitudes=True),
        Scan(westwards=True, by_columns=True, alternating=True),
        Scan("reduced_gg"),
    ],
    ids=str,
)
def test_a_run_starts_from_the_flow(tmp_path, scan):
    assert rise_of(write_flow(tmp_path / "data.grib", scan=scan)) == 0


def test_one_series_may_change_its_order_and_edition(tmp_path):
    path = write_flow(tmp_path / "data.grib")
    write_flow(path, [(100, {"step": 6})], Scan(westwards=True, northwards=True), "ab")
    assert [rise_of(path, time_index=k) for k in (0, 1)] == [0, 100]


def test_corners_that_contradict_the_scanning_order_are_refused(tmp_path):
    path = write_flow(tmp_path / "data.grib", [(0, {"jScansPositively": 1})])
    with pytest.raises(InputError, match="contradict its scanning order"):
        start(path)


def member(number):
    return {"stream": "enfo", "type": "pf" if number else "cf", "number": number}


VARIANTS = {
    "expver": ([{"expver": "0001"}, {"expver": "0005"}], "0001, 0005", "5"),
    "dataType": ([{"type": "an"}, {"type": "fc"}], "an, fc", "fc"),
    "number": ([member(0), member(1), member(2)], "0, 1, 2", "1"),
    "stream": ([{"stream": "oper"}, {"stream": "scda"}], "oper, scda", "scda"),
    "step": ([{"dataTime": 600}, {"step": 6}], "6, 0", "6"),
    "copy": ([{}, {}], "1, 2", "2"),
}


@pytest.mark.parametrize("key", VARIANTS)
def test_maps_for_one_time_are_refused_until_one_is_chosen(tmp_path, key):
    variants, listed, second = VARIANTS[key]
    path = write_flow(tmp_path / "data.grib", [(100 * k, x) for k, x in enumerate(variants)])
    date = {"date": "1990-03-01"}
    with pytest.raises(InputError, match=f"'{key}': {listed}. Choose one") as refusal:
        start(path, **date)
    assert rise_of(path, select=f"{key}={second}", **date) == 100
    advised = str(refusal.value).split("'")[-2]
    assert rise_of(path, select=advised, **date) == (100 if key == "step" else 0)


def test_files_that_share_a_time_are_told_apart(tmp_path):
    paths = [write_flow(tmp_path / x, [(k, {"type": x})]) for k, x in enumerate(("an", "fc"))]
    with pytest.raises(InputError, match="differ in 'dataType': an, fc"):
        start(paths)
    assert rise_of(paths, select="type=fc") == 1


def test_a_choice_is_needed_only_where_there_is_one(tmp_path):
    """ERA5's newest records have another expver, and a message may be fetched twice."""
    records = [(0, {}), (0, {}), (100, {"expver": "0005", "dataDate": 19900302})]
    path = write_flow(tmp_path / "data.grib", records)
    assert [rise_of(path, time_index=k) for k in (0, 1)] == [0, 100]
    assert rise_of(path, select="expver=5") == 100


def test_only_the_records_that_are_there_are_counted(tmp_path):
    later = {"dataDate": 19900302}
    records = [(0, {}), (100, {"step": 6}), (200, later), (-4000, later | dict(step=6, level=850))]
    path = write_flow(tmp_path / "data.grib", records)
    assert [rise_of(path, time_index=k) for k in range(3)] == [0, 100, 200]
    assert rise_of(path, pressure_level=850) == -4000
    with pytest.raises(InputError, match="has 3 times"):
        start(path, time_index=3)


def test_winds_are_those_of_the_heights_time_when_each_lacks_other_records(tmp_path):
    later = {"dataDate": 19900302}
    path = write_flow(tmp_path / "data.grib", [(0, {"step": 6}), (100, later)], names=["gh"])
    write_flow(path, [(0, {}), (0, {"step": 6}), (0, later)], mode="ab", names="uv")
    assert all("1990-03-02 00:00:00" in note for note in start(path, time_index=1).notes)


def test_fields_that_share_a_message_are_read(tmp_path):
    """NCEP packs the two winds together."""
    path = write_flow(tmp_path / "data.grib", scan=Scan(), names=["gh"])
    shared = eccodes.codes_grib_multi_new()
    with write_flow(tmp_path / "winds.grib", scan=Scan(), names="uv").open("rb") as file:
        for _ in "uv":
            eccodes.codes_grib_multi_append(eccodes.codes_grib_new_from_file(file), 4, shared)
    with path.open("ab") as file:
        eccodes.codes_grib_multi_write(shared, file)
    assert path.read_bytes().count(b"GRIB") == 2
    assert rise_of(path) == 0


def test_a_file_that_is_cut_short_gets_one_error_and_no_other_output(tmp_path, capfd, caplog):
    path = write_flow(tmp_path / "data.grib")
    path.write_bytes(path.read_bytes()[:-900])
    with pytest.raises(InputError, match="cut short"):
        start(path)
    assert (capfd.readouterr().err, caplog.text) == ("", "")


def test_a_file_is_read_through_once_until_it_changes(tmp_path, monkeypatch):
    passes, items = [], cfgrib.FileStream.items
    monkeypatch.setattr(cfgrib.FileStream, "items", lambda x: passes.append(x) or items(x))
    path = write_flow(tmp_path / "data.grib")
    assert (rise_of(path), len(passes)) == (0, 1)
    assert (rise_of(write_flow(path, [(7, {}), (9, {"step": 6})])), len(passes)) == (7, 2)
