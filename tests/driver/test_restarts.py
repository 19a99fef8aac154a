"""However a run is interrupted, continuing it gives the unbroken run."""

import os
import shlex
import shutil
import signal
import sys

import driving
import h5py
import launch
import pytest
from driving import results, run, the_error

from lfric_swe import Model

FIVE_JOBS = """
import sys
from lfric_swe import Model
for end in (1, 2, 3, 4, 5):
    with Model(sys.argv[1], timestep_end=end) as model:
        model.run(output_dir=sys.argv[2], restart=True)
"""


def job(namelist, directory, **settings):
    """As the command with --restart, but without the second that it takes to start."""
    with Model(namelist, **settings) as model:
        model.run(output_dir=directory, restart=True)


@pytest.mark.wide
def test_a_run_split_at_every_step_equals_the_unbroken_run(unbroken, tmp_path):
    launch.run(sys.executable, "-m", "mpi4py", "-c", FIVE_JOBS, driving.NAMELIST, tmp_path, ranks=2)
    run(tmp_path, "--restart", "io.wall_time_limit=0.001", ranks=2, status=75)
    stopped = driving.summary(tmp_path)
    assert (stopped["status"], stopped["last_step"]) == ("stopped", 6)
    run(tmp_path, "--restart", "time.timestep_start=7", ranks=2)  # as LFRic's users write it
    assert results(tmp_path) == results(unbroken)
    assert (tmp_path / "resolved.nml").read_text() == (unbroken / "resolved.nml").read_text()
    assert driving.summary(tmp_path)["job"]["steps"] == 4


def test_a_reproducible_run_restarts_on_other_ranks_with_the_same_bits(tmp_path):
    whole, split = tmp_path / "whole", tmp_path / "split"
    reproducible = "mixed_solver.reproducible=.true."
    job(driving.NAMELIST, whole, reproducible=True)
    run(split, reproducible, "time.timestep_end=3", ranks=2)
    run(split, reproducible, "--restart", ranks=5)
    assert results(split) == results(whole)


@pytest.mark.wide
def test_kills_inside_each_kind_of_write_lose_nothing(unbroken, tmp_path):
    for fault, vouched_for in [
        ("kill at step 7", 4),
        ("kill inside a row", 4),
        ("kill inside a record", 4),
        ("kill inside a checkpoint", 8),
    ]:
        run(tmp_path, "--restart", ranks=2, fault=fault, status=128 + signal.SIGKILL)
        steps = driving.record_steps(tmp_path)
        assert steps == list(range(max(len(steps), vouched_for + 1)))
    assert "from step 4" in run(tmp_path, "--restart", ranks=2).stdout
    assert results(tmp_path) == results(unbroken)
    assert sorted(os.listdir(tmp_path)) == driving.FILES


@pytest.mark.wide
def test_kills_at_random_times_lose_nothing():
    launcher = shlex.join(launch.mpiexec(2))
    script = driving.SCRIPTS / "kill_test.py"
    options = ("--kills", 2, "--steps", 20, "--launcher", launcher)
    done = launch.run(sys.executable, script, *options, env=driving.PROMPT)
    assert "2 kills, 0 with faults" in done.stdout


@pytest.mark.parametrize("checkpoint", ["kept", "removed"])
def test_restarting_a_finished_run_changes_nothing(finished, checkpoint):
    if checkpoint == "removed":
        (finished / "checkpoint.h5").unlink()
    before = driving.contents(finished)
    assert "Nothing to do" in run(finished, "--restart").stdout
    assert driving.contents(finished) == before


@pytest.mark.parametrize("checkpoint", ["kept", "removed"])
def test_changed_science_is_refused_by_name(finished, checkpoint):
    if checkpoint == "removed":
        (finished / "checkpoint.h5").unlink()
    before = driving.contents(finished)
    changes = ("cubedsphere_mesh.edge_cells=8", "transport.fv_horizontal_order=0")
    error = the_error(run(finished, "--restart", *changes, status=2))
    assert "edge_cells was 6 and is now 8" in error
    assert "fv_horizontal_order was 2 and is now 0" in error
    assert driving.contents(finished) == before


def test_an_altered_checkpoint_is_refused_before_any_file_changes(finished):
    with h5py.File(finished / "checkpoint.h5", "r+") as file:
        next(iter(file["state"].values()))[-1] += 1e-3
    before = driving.contents(finished)
    done = run(finished, "--restart", "time.timestep_end=12", ranks=2, status=2)
    assert "checksum" in the_error(done)
    assert driving.contents(finished) == before


def test_a_checkpoint_of_format_1_still_restarts(tmp_path):
    """fixtures/README.md says how the checkpoint was made."""
    fixture = driving.HERE / "fixtures" / "format_1"
    old, new = tmp_path / "old", tmp_path / "new"
    shutil.copytree(fixture, old)
    for directory in (old, new):
        job(fixture / "run.nml", directory, timestep_end=4)
    assert driving.record_steps(old) == [2, 3, 4]  # A history that is absent is begun afresh.
    assert driving.summary(old)["steps"] == 4
    with h5py.File(old / "history.nc") as restarted, h5py.File(new / "history.nc") as unbroken:
        with h5py.File(fixture / "checkpoint.h5") as checkpoint:
            assert restarted["geopot"][0] == pytest.approx(checkpoint["state/geopot"][:], rel=1e-12)
        # Wide enough for the scheme to be tuned, but not for edges to be reordered or reversed.
        for name in ("geopot", "eastward_wind", "northward_wind", "cosine_bell"):
            expected = unbroken[name][-1]
            spread = expected.max() - expected.min()
            assert restarted[name][-1] == pytest.approx(expected, abs=0.03 * spread)


def test_a_run_on_triangles_restarts_with_the_same_bits(tmp_path):
    namelist = tmp_path / "run.nml"
    namelist.write_text(
        "&shallow_water_settings swe_test='williamson5', discretisation='p1nc_p1' /\n"
        "&icosahedral_mesh refinements=2 /\n&io diagnostic_frequency=2 /\n"
    )
    for name, end in (("whole", 4), ("split", 2), ("split", 4)):
        job(namelist, tmp_path / name, timestep_end=end)
    assert results(tmp_path / "split") == results(tmp_path / "whole")
