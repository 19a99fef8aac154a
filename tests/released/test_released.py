"""Whatever release 0.1.0 documented goes on working. Its examples also cover its `@kernel` form."""

import csv
import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray

import lfric_swe
from lfric_swe import InputError, Model
from lfric_swe._analysis.compare import compare
from lfric_swe._analysis.runs import open_history
from lfric_swe._catalogue import load
from lfric_swe._driver.command import main

FIXTURES = Path(__file__).parent / "fixtures"
RELEASED = json.loads((FIXTURES / "settings.json").read_text("utf-8"))
EXAMPLES = (FIXTURES / "python_examples.txt").read_text("utf-8").split("# ----\n")


@pytest.fixture
def weather(tmp_path, monkeypatch):
    """Settings need only that their files exist."""
    (tmp_path / "analysis.nc").touch()
    monkeypatch.chdir(tmp_path)


def choices(run):
    case, scheme = run.split()
    data = {"initial_data.filename": "analysis.nc"} if case == "from_file" else {}
    return {"swe_test": case, "discretisation": scheme, **data}


def derived(config):
    return [config.value(name) for name in RELEASED["derived"]]


@pytest.mark.wide
@pytest.mark.parametrize("example", EXAMPLES, ids=range(len(EXAMPLES)))
def test_its_python_examples_run(example):
    names = {"__name__": "__main__"}
    exec(compile(example, "<cell>", "exec"), names)
    assert isinstance(names["model"], Model)


def test_its_public_names_are_still_public():
    names = "InitialState InputError Model ModelError NumericalError State"
    vocabulary = """CELLS CELL_EDGES CELL_NEIGHBOURS CELL_VERTICES DOFS EDGES EDGE_CELLS
        EDGE_VERTICES INC MAX OUTWARD READ READINC READWRITE SUM V0 V1 V1_CURL V2 VERTICES WRITE
        Array Field Operator X_divideby_Y X_innerproduct_Y X_minus_Y X_times_Y aX_plus_bY a_times_X
        field helper inc_X_plus_bY invoke kernel reduction scalar scratch setval_X setval_c stencil
        sum_X table"""
    from lfric_swe import psy

    assert set(names.split()) <= set(lfric_swe.__all__)
    assert set(vocabulary.split()) <= set(psy.__all__)


def test_every_case_and_scheme_keeps_its_defaults(weather):
    assert {run: derived(load(None, choices(run))) for run in RELEASED["runs"]} == RELEASED["runs"]


def test_its_namelists_mean_the_same(weather, tmp_path):
    shutil.copytree(FIXTURES / "namelists", tmp_path, dirs_exist_ok=True)
    configs = {path.stem: load(path) for path in tmp_path.glob("*.nml")}
    assert {name: derived(config) for name, config in configs.items()} == RELEASED["namelists"]
    assert not any(config.notes for config in configs.values())


@pytest.mark.parametrize("name", RELEASED["keys"])
def test_a_key_is_accepted_wherever_it_was_and_is_either_used_or_noted(weather, name):
    value, verdicts = RELEASED["keys"][name]
    runs = [run for run, verdict in zip(RELEASED["runs"], verdicts, strict=True) if verdict == "y"]
    key = name if name in RELEASED["need_their_group"] else name.partition(".")[2]
    for run in runs:
        config = load(None, {**choices(run), key: value})
        used = config.value(name)
        if name == "initial_data.filename":  # which may now be several
            [used] = used
        if isinstance(used, str) and used.endswith(".nc"):
            used = Path(used).name
        is_noted = any(name.partition(".")[2] in note for note in config.notes)
        assert used == (tuple(value) if isinstance(value, list) else value) or is_noted, run


def test_the_penalty_goes_with_the_vorticity_schemes():
    chosen = {"discretisation": "compatible_fe", "divergence_penalty": 0.05}
    assert load(None, chosen | {"vector_scheme": "vorticity"}).transport.divergence_penalty == 0.05
    with pytest.raises(InputError, match="divergence_penalty"):
        load(None, chosen)


def test_lfrics_keys_are_still_accepted():
    assert load(None, RELEASED["lfric_keys"]) == load(None)


def rows(directory):
    with (directory / "diagnostics.csv").open() as file:
        return [{name: float(x) for name, x in row.items()} for row in csv.DictReader(file)]


@pytest.mark.filterwarnings("ignore:mixed_solver.si_method is ignored")
def test_its_run_is_continued_as_if_it_had_been_made_today(tmp_path):
    old, new = shutil.copytree(FIXTURES / "run", tmp_path / "old"), tmp_path / "new"
    for directory in (old, new):
        with Model(FIXTURES / "run/resolved.nml", timestep_end=4) as model:
            model.run(output_dir=directory, restart=True)
    assert json.loads((old / "summary.json").read_text())["job"]["steps"] == 2
    assert rows(old)[:3] == rows(FIXTURES / "run")
    with h5py.File(old / "history.nc") as before, h5py.File(new / "history.nc") as now:
        assert set(before.attrs) <= set(now.attrs)
        assert len(before["time"]) == 5
        for name, variable in before.items():
            for attribute in ("units", "standard_name"):
                assert variable.attrs.get(attribute) == now[name].attrs.get(attribute)
            # Each solve stops at a residual of 1e-4, by whichever route a release takes to it.
            scale = abs(variable[()]).max()
            np.testing.assert_allclose(now[name][()], variable[()], atol=1e-4 * scale, err_msg=name)


@pytest.mark.wide
@pytest.mark.parametrize("scheme", ["high_order", "recovered", "vorticity_supg", "p1nc"])
def test_the_checkpoints_of_its_other_schemes_are_continued(scheme, tmp_path):
    old = shutil.copytree(FIXTURES / "checkpoints" / scheme, tmp_path / "old")
    with (
        Model(old / "run.nml", timestep_end=4) as continued,
        Model(old / "run.nml", timestep_end=4) as unbroken,
    ):
        continued.run(output_dir=old, restart=True)
        unbroken.run()
        assert json.loads((old / "summary.json").read_text())["job"]["steps"] == 2
        for name in ("geopot", "eastward_wind", "vorticity"):
            expected = unbroken.field(name)
            # The namelists ask for solves so tight that a release's route to them cannot matter.
            atol = 1e-7 * abs(expected).max()
            np.testing.assert_allclose(continued.field(name), expected, rtol=0, atol=atol)


def continued(fixture, tmp_path, **settings):
    """A copy of a fixture after two more steps, and the same four steps made today."""
    old, new = shutil.copytree(FIXTURES / fixture, tmp_path / "old"), tmp_path / "new"
    for directory, more in ((old, {}), (new, settings)):
        with Model(old / "run.nml", timestep_end=4, **more) as model:
            model.run(output_dir=directory, restart=True)
    assert json.loads((old / "summary.json").read_text())["job"]["steps"] == 2
    return old, new


@pytest.mark.filterwarnings("ignore::lfric_swe.ModelWarning")
def test_its_run_from_weather_is_continued_on_its_own_calendar_though_the_data_has_moved(tmp_path):
    old, new = continued("weather_run", tmp_path, calendar_start="2016-01-01 15:00")
    for name in ("geopot", "s_geopot", "eastward_wind"):
        result = compare(old, new, name)
        assert (result.seconds, result.other_seconds) == (7200, 7200)
        assert result.errors["linf"] < 1e-7


def test_a_history_with_bounds_and_32_bits_is_read_and_continued(tmp_path):
    with xarray.open_dataset(FIXTURES / "history_32/history.nc", decode_coords="all") as history:
        assert history.height.dtype == np.float32
        assert {"cell_area", "Mesh2d_face_x_bounds", "Mesh2d_face_y_bounds"} <= {*history.coords}
    old, new = continued("history_32", tmp_path)
    with open_history(old) as history:
        assert len(history.times) == 5
    for name in ("geopot", "wind_speed"):
        for seconds in (0, None):
            assert compare(old, new, name, seconds=seconds).errors["linf"] < 1e-6


def test_its_history_files_are_still_read(tmp_path):
    run, cylinder = shutil.copytree(FIXTURES / "run", tmp_path / "run"), FIXTURES / "cylinder.nc"
    assert main(["plot", str(run), "--dpi", "30"]) == 0
    assert len(list(run.glob("vorticity*.png"))) == 1
    assert main(["plot", str(cylinder), "--dpi", "30", "-o", str(tmp_path / "cylinder.png")]) == 0
    # It gave the cylinder in degrees, which must not be taken for a sphere's.
    with open_history(cylinder) as history:
        assert history.plane.lengths == pytest.approx((100, 100))
        assert history.plane.areas == pytest.approx(history.field("cell_area"), rel=1e-2)
