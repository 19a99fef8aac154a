"""A restart may shorten the step, and find its data elsewhere, but must stay the same run."""

import json
import shutil

import driving
import h5py
import numpy as np
import pytest
from scipy.io import netcdf_file

from lfric_swe import InputError, Model, ModelWarning

pytestmark = pytest.mark.filterwarnings("ignore::lfric_swe.ModelWarning")

SCHEMES = {
    "mixed_fe": {"edge_cells": 8},
    "compatible_fe": {"edge_cells": 8},
    "p1nc_p1": {"refinements": 2},
}


def job(directory, days=None, **settings):
    with Model(**settings) as model:
        model.run(days, directory, restart=True)
        return model.time, model.field("geopot")


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_shorter_step_goes_on_with_the_same_flow(tmp_path, scheme):
    wave = {"swe_test": "williamson6", "discretisation": scheme, **SCHEMES[scheme]}
    job(tmp_path / "changed", 0.125, dt=900, **wave)
    time, changed = job(tmp_path / "changed", 0.25, dt=300, **wave)
    _, long = job(tmp_path / "long", 0.25, dt=900, **wave)
    _, short = job(tmp_path / "short", 0.25, dt=300, **wave)
    assert time == 21600
    # With half the run at each step, it lies between the two.
    assert 0 < np.std(changed - short) < np.std(long - short)


def test_the_clock_survives_further_restarts(tmp_path):
    bell = {"swe_test": "williamson1", "edge_cells": 8, "diagnostic_frequency": 4}
    for name, ends in (("whole", [12]), ("split", [5, 9, 12])):
        job(tmp_path / name, dt=3600, timestep_end=3, **bell)
        for end in ends:
            time, _ = job(tmp_path / name, dt=1800, timestep_end=end, **bell)
    assert time == 3 * 3600 + 9 * 1800
    assert driving.rows(tmp_path / "split") == driving.rows(tmp_path / "whole")
    assert (
        driving.summary(tmp_path / "split")["errors"]
        == driving.results(tmp_path / "whole")["errors"]
    )
    assert driving.record_steps(tmp_path / "whole") == [0, 6, 8, 12, 15]


def test_the_exact_solution_follows_the_clock(tmp_path):
    bell = {"swe_test": "williamson1", "edge_cells": 16}
    job(tmp_path / "changed", 1, dt=7200, **bell)
    for name in ("changed", "short"):
        job(tmp_path / name, 2, dt=1800, **bell)
    errors = [driving.summary(tmp_path / name)["errors"]["l2"] for name in ("changed", "short")]
    assert errors[0] == pytest.approx(errors[1], rel=0.05)


def test_a_run_counted_in_steps_is_told_where_it_now_ends(tmp_path):
    job(tmp_path, edge_cells=6, dt=3600, timestep_end=6)
    with pytest.warns(ModelWarning, match="step 18 at day 0.5. time.run_days"):
        job(tmp_path, edge_cells=6, dt=1800, timestep_end=18)


def test_a_longer_step_is_refused(tmp_path):
    job(tmp_path, edge_cells=6, dt=1800, timestep_end=2)
    with pytest.raises(InputError, match=r"dt was 1800\.0 and is now 3600\.0"):
        job(tmp_path, edge_cells=6, dt=3600, timestep_end=4)


def test_a_checkpoint_of_format_2_still_restarts(tmp_path):
    """fixtures/README.md says how it was made."""
    shutil.copytree(driving.HERE / "fixtures" / "format_2", tmp_path, dirs_exist_ok=True)
    with h5py.File(tmp_path / "checkpoint.h5") as file:
        stored = file["state/geopot"][:]
    time, _ = job(tmp_path, file=tmp_path / "run.nml", dt=900, timestep_end=6)
    assert time == 2 * 1800 + 4 * 900
    with h5py.File(tmp_path / "history.nc") as file:
        assert file["time"][0] == 2 * 1800 + 2 * 900
        assert np.array_equal(file["geopot"][0], stored)


def test_a_checkpoint_of_format_3_still_restarts_with_its_time_means(tmp_path):
    old = shutil.copytree(driving.HERE / "fixtures" / "format_3", tmp_path / "old")
    means = []
    for directory in (old, tmp_path / "new"):
        job(directory, file=old / "run.nml")
        with h5py.File(directory / "history.nc") as file:
            means.append(file["geopot_mean"][-1])
    assert json.loads((old / "summary.json").read_text())["job"]["steps"] == 3
    np.testing.assert_allclose(*means, rtol=1e-7)


def write_weather(path, speed):
    lon, lat = np.arange(0, 360, 10.0), np.linspace(-90, 90, 19)
    wind = speed * np.cos(np.radians(lat))[:, None] + 0 * lon
    with netcdf_file(path, "w") as file:
        for name, values, units in (("lon", lon, "degrees_east"), ("lat", lat, "degrees_north")):
            file.createDimension(name, len(values))
            variable = file.createVariable(name, "d", (name,))
            variable[:], variable.units = values, units
        for name, values, units in (("z", 5500, "m"), ("u", wind, "m/s"), ("v", 0, "m/s")):
            variable = file.createVariable(name, "d", ("lat", "lon"))
            variable[:], variable.units = values, units
    return {"swe_test": "from_file", "edge_cells": 6, "initial_data.filename": path}


@pytest.mark.parametrize("filter_hours", [0, 2])
def test_initial_data_may_move_but_not_change(tmp_path, filter_hours):
    run, first = tmp_path / "run", write_weather(tmp_path / "first.nc", 10)
    job(run, timestep_end=2, filter_hours=filter_hours, **first)
    before, other = driving.contents(run), write_weather(tmp_path / "other.nc", 10.01)
    for end in (2, 4):
        with pytest.raises(InputError, match=r"other data than that of initial_data\.filename"):
            job(run, timestep_end=end, filter_hours=filter_hours, **other)
    assert driving.contents(run) == before
    moved = first | {"initial_data.filename": (tmp_path / "first.nc").rename(tmp_path / "moved.nc")}
    assert job(run, timestep_end=4, filter_hours=filter_hours, **moved)[0] == 4 * 1800


def test_other_data_is_refused_with_no_checkpoint_too(tmp_path):
    run = tmp_path / "run"
    job(run, timestep_end=2, **write_weather(tmp_path / "first.nc", 10))
    (run / "checkpoint.h5").unlink()
    with pytest.raises(InputError, match="other data"):
        job(run, timestep_end=2, **write_weather(tmp_path / "other.nc", 20))
