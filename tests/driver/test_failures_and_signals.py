"""A job that cannot go on ends on all ranks, says why once, and leaves usable files."""

import os
import signal

import driving
import h5py
import launch
import numpy as np
import pytest
from driving import results, run, the_error


@pytest.mark.wide
def test_a_signal_to_one_rank_stops_all_at_the_same_step(unbroken, tmp_path):
    done = run(
        tmp_path, "io.checkpoint_write=F", ranks=2, fault="SIGTERM on the last rank", status=75
    )
    assert "Stopped by SIGTERM at step 3" in done.stdout
    run(tmp_path, "--restart", ranks=2)
    assert results(tmp_path) == results(unbroken)


@pytest.mark.wide
def test_a_running_job_admits_readers_but_no_other_writer(tmp_path):
    command = [*launch.mpiexec(2), *driving.words(tmp_path, driving.ENDLESS)]
    with driving.started(command, env=driving.PROMPT) as job:
        driving.wait_for_step(job, tmp_path, 2)
        with h5py.File(tmp_path / "history.nc") as held:  # This takes HDF5's lock.
            geopot = held["geopot"]
            assert "another job" in the_error(run(tmp_path, "--overwrite", status=2))
            driving.wait_for_step(job, tmp_path, len(geopot) + 3)
            assert geopot[:].min() > 0
        job.send_signal(signal.SIGUSR1)
        assert job.wait(60) == 75
    steps = list(range(driving.summary(tmp_path)["last_step"] + 1))
    assert driving.record_steps(tmp_path) == steps
    assert [row["step"] for row in driving.rows(tmp_path)] == steps


@pytest.mark.skipif("--oversubscribe" not in launch.mpiexec(2), reason="describes Open MPI")
@pytest.mark.wide
def test_sigterm_to_mpiexec_leaves_a_checkpoint_within_its_grace(tmp_path):
    command = [*launch.mpiexec(2), *driving.words(tmp_path, driving.ENDLESS, "checkpoint_write=F")]
    with driving.started(command, env={"OMPI_MCA_odls_base_sigkill_timeout": "3"}) as job:
        driving.wait_for_step(job, tmp_path, 1)
        job.terminate()
        job.wait(60)
    summary = driving.summary(tmp_path)
    assert summary["reason"] == "SIGTERM"
    with h5py.File(tmp_path / "checkpoint.h5") as file:
        assert file.attrs["step"] == summary["last_step"]


@pytest.mark.wide
def test_a_bug_on_some_ranks_ends_the_job_with_one_traceback(tmp_path):
    done = run(tmp_path, ranks=3, fault="bug on two ranks", status=1)
    assert done.stderr.count("lfric-swe: error on rank") == 1
    assert done.stderr.count("ZeroDivisionError") == 1
    assert driving.record_steps(tmp_path) in ([0], [0, 1], [0, 1, 2])


@pytest.mark.wide
def test_a_full_disk_ends_the_job_and_the_run_goes_on_later(unbroken, tmp_path):
    for fault, name, records in [
        ("no room for a record", "history.nc", 6),
        ("no room for a row", "diagnostics.csv", 9),
    ]:
        error = the_error(run(tmp_path, "--restart", ranks=2, fault=fault, status=1))
        assert f"cannot write {tmp_path / name}" in error
        assert driving.record_steps(tmp_path) == list(range(records))
    run(tmp_path, "--restart", ranks=2)
    assert results(tmp_path) == results(unbroken)


def test_a_blow_up_has_status_3_and_leaves_finite_output(tmp_path):
    unstable = ("timestepping.dt=400000", "time.timestep_end=200")
    error = the_error(run(tmp_path, *unstable, ranks=2, status=3))
    summary = driving.summary(tmp_path)
    assert summary["status"] == "failed"
    assert summary["reason"] in error
    with h5py.File(tmp_path / "history.nc") as file:
        assert len(file["time"]) == summary["last_step"] + 1 == len(driving.rows(tmp_path))
        assert np.isfinite(file["geopot"][:]).all()


def test_a_directory_that_cannot_be_made_is_named(tmp_path):
    (tmp_path / "file").touch()
    error = the_error(run(tmp_path / "file" / "run", ranks=2, status=1))
    assert f"cannot write {tmp_path}/file/run" in error


@pytest.mark.wide
def test_more_ranks_than_cells_do_not_cost_the_earlier_run(finished):
    before = driving.contents(finished)
    octahedron = ("discretisation=p1nc_p1", "polyhedron=octahedron", "refinements=0", "tracers=")
    done = run(finished, "--overwrite", *octahedron, ranks=9, status=2)
    assert "9 ranks cannot share the 8 cells" in the_error(done)
    assert driving.contents(finished) == before


class TestJobScripts:
    """The templates, with real mpiexec and a scheduler that only notes what it is given."""

    @pytest.fixture
    def scheduler(self, tmp_path):
        for name in ("sbatch", "qsub"):
            (tmp_path / name).write_text(f'#!/bin/sh\nprintf "%s\\n" "$@" >> "{tmp_path}/queue"\n')
            (tmp_path / name).chmod(0o755)
        folders = (str(tmp_path), os.path.dirname(launch.COMMAND), os.environ["PATH"])
        launcher = " ".join(launch.mpiexec(2))
        return driving.PROMPT | {"PATH": os.pathsep.join(folders), "LAUNCHER": launcher}

    @pytest.mark.wide
    @pytest.mark.parametrize(("sent", "status"), [(signal.SIGUSR1, 0), (signal.SIGTERM, 75)])
    def test_slurm_resubmits_on_a_warning_but_not_on_scancel(
        self, scheduler, tmp_path, sent, status
    ):
        directory = tmp_path / "my run"
        job = [driving.SCRIPTS / "run.slurm", *driving.words(directory, driving.ENDLESS)[1:]]
        with driving.started(["bash", *job], env=scheduler) as script:
            driving.wait_for_step(script, directory, 1)
            script.send_signal(sent)
            assert script.wait(60) == status
        assert driving.summary(directory)["status"] == "stopped"
        if sent == signal.SIGUSR1:
            assert (tmp_path / "queue").read_text().splitlines() == list(map(str, job))
        else:
            assert not (tmp_path / "queue").exists()

    @pytest.mark.wide
    def test_pbs_resubmits_until_the_run_is_finished(self, scheduler, unbroken, tmp_path):
        script = driving.SCRIPTS / "run.pbs"
        env = scheduler | {"PBS_O_WORKDIR": str(tmp_path), "NAMELIST": str(driving.NAMELIST)}
        launch.run("bash", script, env=env | {"STOP_AFTER_SECONDS": "0.001"})
        launch.run("bash", script, env=env)
        queue = (tmp_path / "queue").read_text().splitlines()
        assert queue == ["-v", "NAMELIST,LAUNCHER,STOP_AFTER_SECONDS", str(script.resolve())]
        assert results(tmp_path / "output" / "tiny") == results(unbroken)
