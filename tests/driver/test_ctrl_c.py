"""Ctrl-C on mpiexec saves the run, however slow the disk."""

import importlib.util
import os
import shutil
import signal
import sys
from pathlib import Path

import driving
import launch
import pytest
from interrupting import LONG_RUN, SlowDisk, assert_saved

from lfric_swe._driver import launcher

WITHOUT_PETSC = {"discretisation": "p1nc_p1", "refinements": 1, "dt": 600, "tracers": []}
SETTINGS = {} if importlib.util.find_spec("petsc4py") else WITHOUT_PETSC
ADVICE = "To stop with one, send it SIGUSR1"


def command(directory):
    changes = (f"{key}={value or ''}" for key, value in SETTINGS.items())
    return driving.words(directory, *LONG_RUN, *changes)


def script(directory):
    settings = SETTINGS | {"timestep_end": 10**8, "checkpoint_write": False}
    model = f"Model({str(driving.NAMELIST)!r}, **{settings})"
    text = f"from lfric_swe import Model; {model}.run(output_dir={str(directory)!r})"
    return [sys.executable, "-c", text]


@pytest.mark.wide
@pytest.mark.parametrize("program", [command, script])
def test_ctrl_c_on_mpiexec_waits_for_a_slow_checkpoint(tmp_path, program):
    run, disk = tmp_path / "run", SlowDisk(tmp_path)
    words = [*launch.mpiexec(2), *program(run)]
    with driving.started(words, env=disk.env, start_new_session=True) as job:
        driving.wait_for_step(job, run, 1)
        os.killpg(job.pid, signal.SIGINT)  # as a terminal does
        disk.wait_for_a_checkpoint(lambda: job.poll() is None)
        disk.finish_after(1.5)  # Left to itself, Open MPI allows 1 s.
        log = job.communicate(timeout=100)[0]
    assert_saved(run)
    assert job.returncode != 0
    assert ADVICE not in log
    # Open MPI 5's launcher, prterun, drops what the ranks print once it has been interrupted.
    assert "with a checkpoint. Go on with --restart" in log or shutil.which("prterun")


@pytest.mark.wide
@pytest.mark.skipif(bool(SETTINGS), reason="the faulty run needs PETSc")
def test_a_launcher_that_is_ending_a_broken_job_is_not_kept_waiting(tmp_path):
    words = driving.words(tmp_path, fault="kill of the last rank")
    with driving.started([*launch.mpiexec(2), *words]) as job:
        driving.wait_for_step(job, tmp_path, 1)
        assert job.wait(60) != 0  # half of the longest hold


def test_a_run_that_ctrl_c_might_lose_says_what_saves_it(tmp_path):
    by_srun = {"SLURM_STEP_ID": "0"}
    done = launch.run(*command(tmp_path), "--set", "timestep_end=1", env=by_srun)
    assert done.stdout.index(ADVICE) < done.stdout.index("step 1/1")


@pytest.mark.parametrize(
    ("variables", "hasty", "asks"),
    [
        ({}, False, False),
        ({"SLURM_PROCID": "0", "SLURM_NTASKS": "2"}, False, False),  # a job's script
        ({"SLURM_STEP_ID": "0", "SLURM_STEP_NUM_TASKS": "1"}, True, False),
        ({"SLURM_STEP_ID": "0", "SLURM_STEP_NUM_TASKS": "2"}, True, True),
        ({"SLURM_STEP_ID": "0", "SLURM_STEP_NUM_TASKS": "2", "MPI_LOCALRANKID": "0"}, False, False),
    ],
)
def test_srun_is_told_from_other_launchers(monkeypatch, variables, hasty, asks):
    monkeypatch.setattr(os, "environ", dict(variables))
    launcher.prepare_libraries()
    assert (launcher.launcher_kills_in_haste(), "H5PY_ALWAYS_USE_MPI" in os.environ) == (
        hasty,
        asks,
    )


@pytest.mark.parametrize(("size", "here", "pid"), [(2, 2, 7), (2, 1, None), (4, 4, None)])
def test_only_a_launcher_of_this_model_and_this_node_alone_is_held(monkeypatch, size, here, pid):
    monkeypatch.setattr(launcher, "_launcher_process", lambda: Path("/proc/7"))
    monkeypatch.setenv("OMPI_COMM_WORLD_SIZE", str(size))
    monkeypatch.setenv("OMPI_COMM_WORLD_LOCAL_SIZE", str(here))
    assert launcher.local_open_mpi_launcher(ranks=2) == pid
