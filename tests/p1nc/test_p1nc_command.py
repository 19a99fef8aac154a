"""The scheme on triangles from the command line, on several ranks."""

import json

import h5py
import launch
import numpy as np
import pytest

from lfric_swe._analysis.compare import compare
from lfric_swe._settings.examples import example_text

SETTINGS = ["refinements=2", "reproducible=true", "smagorinsky_coefficient=0.2"]


def run(directory, steps, *options, ranks=None):
    directory.mkdir(exist_ok=True)
    namelist = directory / "mountain.nml"
    namelist.write_text(example_text("radcliffe_williamson5"))
    sets = [f"--set={s}" for s in (*SETTINGS, "checkpoint_write=true", f"timestep_end={steps}")]
    launch.lfric_swe(namelist, "--output-dir", directory / "out", *sets, *options, ranks=ranks)
    return directory / "out"


def results(directory):
    with h5py.File(directory / "history.nc") as file:
        last = {name: values[-1].tobytes() for name, values in file.items() if values.ndim}
    return last, (directory / "diagnostics.csv").read_text(), summary(directory)["checksum"]


def summary(directory):
    return json.loads((directory / "summary.json").read_text())


@pytest.fixture(scope="module")
def serial(tmp_path_factory):
    return run(tmp_path_factory.mktemp("serial"), 16)


@pytest.mark.wide
def test_a_run_restarted_on_other_ranks_has_the_serial_runs_bits(serial, tmp_path):
    run(tmp_path, 1, "--set=check_halos=true", ranks=5)
    split = run(tmp_path, 16, "--set=check_halos=true", "--restart", ranks=2)
    assert results(split) == results(serial)
    # One exchange to a step, and a few for the restart and the output.
    assert 1 <= summary(split)["traffic"]["messages"]["max"] < 2


def test_the_history_holds_triangles_that_compare_can_read(serial):
    with h5py.File(serial / "history.nc") as file:
        assert file["Mesh2d_face_nodes"].shape == (320, 3)
        areas = file["cell_area"][()]
    result = compare(serial, serial, "geopot")
    assert result.errors["l2"] < 1e-14
    np.testing.assert_allclose(result.cells.areas / result.cells.areas.sum(), areas / areas.sum())
