"""The templates and a scaling study under a real Slurm: .ci/check_slurm."""

import json
import os
from pathlib import Path

import driving
import launch
import pytest
from interrupting import LONG_RUN, SlowDisk, assert_saved, wait_until, write_wrapper

# Another folder of templates can be tried, such as an earlier release's.
TEMPLATES = Path(os.environ.get("TEMPLATES", driving.SCRIPTS))
SRUN = "srun --mpi=pmix"
# Puts the ranks under a daemon in a step of its own, as on every node but a job's first.
AS_ON_OTHER_NODES = "mpiexec --mca ras_base_launch_orted_on_hn 1"


@pytest.fixture
def template(tmp_path):
    """run.slurm, edited to fit the node as a user would edit it."""
    text = (TEMPLATES / "run.slurm").read_text()
    (tmp_path / "run.slurm").write_text(text.replace("--ntasks=24", "--ntasks=2"))
    return tmp_path / "run.slurm"


def launcher_env(launcher, folder):
    if launcher == "wrapper":
        launcher = write_wrapper(folder / "mpirun", "mpiexec")
    return {"LAUNCHER": launcher}


def wait_for_steps(slurm, directory, count=2):
    table = directory / "diagnostics.csv"
    wait_until(lambda: table.exists() and table.read_bytes().count(b"\n") > count, slurm.is_busy)


def test_a_chain_resubmits_itself_until_it_equals_the_unbroken_run(slurm, template, tmp_path):
    chain, unbroken, end = tmp_path / "it's $(my) run", tmp_path / "unbroken", "timestep_end=3"
    driving.run(unbroken, end, ranks=2)
    slurm.submit(template, *driving.words(chain, end, "io.wall_time_limit=0.001")[1:])
    wait_until(lambda: not slurm.is_busy())
    assert ["Finished at step 3" in log for log in slurm.logs()] == [False, False, True]
    assert driving.results(chain) == driving.results(unbroken)


@pytest.mark.parametrize("launcher", ["wrapper", SRUN])
def test_the_warning_of_the_time_limit_brings_a_checkpoint_and_another_job(
    slurm, template, tmp_path, launcher
):
    run = tmp_path / "run"
    words = driving.words(run, *LONG_RUN)[1:]
    job = slurm.submit(template, *words, env=launcher_env(launcher, tmp_path))
    wait_for_steps(slurm, run)
    slurm.run("scontrol", "update", "PartitionName=all", "State=DOWN")  # The next job must wait.
    try:
        slurm.run("scontrol", "update", f"JobId={job}", "TimeLimit=3")  # the template's margin
        wait_until(lambda: slurm.state(job) not in ("RUNNING", "COMPLETING"))
        assert slurm.state(job) == "COMPLETED"
        assert slurm.run("squeue", "--noheader", "--format=%T") == "PENDING"
    finally:
        slurm.run("scancel", "--user=root", "--state=PENDING")
        slurm.run("scontrol", "update", "PartitionName=all", "State=UP")
    assert driving.summary(run)["reason"] == "SIGUSR1"
    assert_saved(run)


def cancel_during_a_slow_checkpoint(slurm, job, disk, run):
    wait_for_steps(slurm, run)
    slurm.run("scancel", job)
    disk.wait_for_a_checkpoint(slurm.is_busy)
    disk.finish_after(4)  # Left to itself, Open MPI kills the ranks 2 s after the cancel.
    wait_until(lambda: slurm.state(job) == "CANCELLED")
    assert_saved(run)
    assert not slurm.is_busy()
    assert len(slurm.logs()) == 1


@pytest.mark.parametrize("launcher", ["mpiexec", "wrapper", AS_ON_OTHER_NODES, SRUN])
def test_a_cancel_during_a_slow_checkpoint_loses_nothing(slurm, template, tmp_path, launcher):
    run, disk = tmp_path / "run", SlowDisk(tmp_path)
    env = disk.env | launcher_env(launcher, tmp_path)
    job = slurm.submit(template, *driving.words(run, *LONG_RUN)[1:], env=env)
    cancel_during_a_slow_checkpoint(slurm, job, disk, run)


def test_the_pbs_template_survives_the_same_cancel(slurm, tmp_path):
    disk, namelist = SlowDisk(tmp_path), tmp_path / "long.nml"
    namelist.write_text("&cubedsphere_mesh edge_cells = 6 / &time timestep_end = 100000000 /")
    env = {"PBS_O_WORKDIR": str(tmp_path), "NAMELIST": str(namelist)}
    env |= disk.env | launcher_env("wrapper", tmp_path)
    job = slurm.submit("--ignore-pbs", "--ntasks=2", TEMPLATES / "run.pbs", env=env)
    cancel_during_a_slow_checkpoint(slurm, job, disk, tmp_path / "output" / "long")


def write_study(slurm, launcher, *options):
    slurm.run(
        *(launch.COMMAND, "scaling", "strong", "--namelist", driving.NAMELIST, "--repeats", 2),
        *("--scheduler", "slurm", "--cores-per-node", 2, "--queue", "all", "--directory", "study"),
        *("--launcher", f"{launcher} -n {{ranks}}", *options),
    )
    return slurm.folder / "study"


def test_a_scaling_study_is_submitted_and_gathered(slurm):
    study = write_study(slurm, SRUN, "--ranks", 1, 2, "--steps", 2)
    slurm.run("bash", study / "submit.sh")
    wait_until(lambda: not slurm.is_busy())
    slurm.run(launch.COMMAND, "scaling", "gather", study)
    points = json.loads((study / "scaling.json").read_text())["points"]
    assert [(point["ranks"], len(point["repeats"])) for point in points] == [(1, 2), (2, 2)]


def test_a_cancelled_scaling_job_stops_in_order_and_begins_no_other_repeat(slurm, tmp_path):
    disk, wrapper = SlowDisk(tmp_path), write_wrapper(tmp_path / "mpirun", "mpiexec")
    folder = write_study(slurm, wrapper, "--ranks", 2, "--steps", 9999999) / "ranks2"
    job = slurm.submit(folder / "job.sh", env=disk.env)
    cancel_during_a_slow_checkpoint(slurm, job, disk, folder / "repeat1")
    assert not (folder / "repeat2").exists()
