"""What a script may hand to a model, and what it gets back."""

import os
import signal
import subprocess
import time

import launch
import numpy as np
import pytest
import xarray

from lfric_swe import InputError, Model
from lfric_swe._driver.command import main

pytestmark = pytest.mark.filterwarnings("ignore::lfric_swe.ModelWarning")
TINY = {"swe_test": "williamson5", "edge_cells": 8}


def test_a_loop_over_runs_ends_at_the_same_step_when_the_script_is_run_again(tmp_path):
    for days in (2, 3, 3):
        with Model(**TINY, dt=43200 / 4) as model:
            for _ in range(days):
                model.run(days=1, output_dir=tmp_path, restart=True)
            assert model.step_number == 8 * days


@pytest.mark.parametrize("more", [[], ["--dry-run"]])
def test_a_resolved_namelist_does_not_run_without_the_scripts_forcing(tmp_path, capsys, more):
    def friction(state, dt):
        state.u.assign(0.99 * state.u.owned)

    def run(file=None, **keys):
        with Model(file, **keys) as model:
            model.add_forcing(friction)
            model.run(output_dir=tmp_path / "run", overwrite=True)
            return model.get_vector()

    first, resolved = run(**TINY, timestep_end=2), tmp_path / "run/resolved.nml"
    assert main([str(resolved), "--output-dir", str(tmp_path / "again"), *more]) == 2
    assert "Model.add_forcing (friction), which is missing" in capsys.readouterr().err
    assert np.array_equal(run(resolved), first)


def test_a_dataset_starts_a_model_and_can_be_saved_as_zarr(tmp_path):
    with Model(**TINY, tracers=["sine_wave"], thermal_swe=True) as model:
        dataset = model.to_xarray()
    dataset.to_zarr(tmp_path / "state.zarr")
    with Model(initial=xarray.open_zarr(tmp_path / "state.zarr"), edge_cells=8) as copy:
        for name in ("geopot", "s_geopot", "buoyancy", "sine_wave"):
            np.testing.assert_allclose(
                copy.field(name), dataset[name].squeeze(), rtol=1e-12, atol=1e-9
            )
    with pytest.raises(InputError, match="initial has no eastward_wind"):
        Model(initial=dataset[["geopot"]], edge_cells=8)
    with pytest.raises(InputError, match="initial must be an InitialState"):
        Model(initial="run/history.nc")


def test_arrays_become_fields_and_pictures():
    with Model(**TINY) as model:
        lat = model.field("latitude")
        assert np.array_equal(model.make_field(lat).owned, model.field("latitude", local=True))
        exact = model.geometry.wind(lambda lon, lat: np.cos(lat)).owned
        from_cells = model.geometry.wind(np.cos(lat), 0 * lat).owned
        assert abs(from_cells - exact).max() < (np.pi / 16) ** 2 * abs(exact).max()
        shown = model.plot(100 + lat).axes[0].images[0].get_array()
        assert (shown.min(), shown.max()) == (100 + lat.min(), 100 + lat.max())
        with pytest.raises(InputError, match="each of the 384 cells"):
            model.plot(lat[:-1])


def test_an_exception_within_a_step_leaves_no_half_stepped_model_to_go_on_with():
    def fails(state, dt):
        raise KeyError

    with Model(**TINY) as model:
        model.add_forcing(fails)
        with pytest.raises(KeyError):
            model.step()
        with pytest.raises(InputError, match="stopped within a step"):
            model.step()


def test_a_folder_that_resolved_nml_could_not_name_is_refused(tmp_path):
    (folder := tmp_path / "two\nlines").mkdir()
    (folder / "data.nc").touch()
    (folder / "run.nml").write_text("&initial_data filename='data.nc' /")
    with pytest.raises(InputError, match="whose name has a line break"):
        Model(folder / "run.nml", swe_test="from_file")


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
def test_a_full_disk_under_standard_output_is_one_line():
    done = launch.run("sh", "-c", f"'{launch.COMMAND}' example galewsky >/dev/full", check=False)
    assert done.returncode == 1
    assert done.stderr == "lfric-swe: error: cannot write the output: No space left on device.\n"


def test_a_signal_is_heard_during_a_long_filter(tmp_path):
    (tmp_path / "run.nml").write_text("&initial_data filter_hours=10 /\n&timestepping dt=10 /")
    words = [launch.COMMAND, tmp_path / "run.nml", "--set=edge_cells=48", "--output-dir", tmp_path]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(words, env=launch.ENVIRONMENT, **pipes) as job:
        assert "lfric-swe" in job.stdout.readline()
        time.sleep(0.1)
        job.send_signal(signal.SIGTERM)
        assert job.wait(300) == 1
        assert "stopped by SIGTERM during the digital filter" in job.stderr.read()
