"""`lfric-swe scaling`, alias scripts/scaling.py: its jobs, its arithmetic, and a real study."""

import csv
import json
import os
import platform
import shlex
import shutil
import sys
from pathlib import Path

import launch
import pytest

from lfric_swe._catalogue import load
from lfric_swe._driver.command import main
from lfric_swe._infrastructure.parallel import timers

SCRIPT = Path(__file__).parents[1] / "scripts" / "scaling.py"
AWKWARD = 'it\'s a $(touch oops) `touch oops`; "name"\n#é'


def scaling(*words, **options):
    return launch.run(sys.executable, SCRIPT, *words, **options)


def executable(path, text):
    path.write_text(f"#!/bin/bash\n{text}\n")
    path.chmod(0o755)


@pytest.mark.parametrize(
    ("scheduler", "submit", "lines"),
    [
        ("slurm", "sbatch", ["#SBATCH --nodes=3", "#SBATCH --ntasks=24", "#SBATCH --account=n02"]),
        ("pbs", "qsub", ["#PBS -l select=3:ncpus=20:mpiprocs=8:ompthreads=2", "#PBS -A n02"]),
    ],
)
def test_jobs_ask_for_their_ranks_and_pass_text_on_unchanged(tmp_path, scheduler, submit, lines):
    study, setup = tmp_path / AWKWARD, tmp_path / f"{AWKWARD}.sh"
    setup.write_text("export MODULE=loaded\n")
    executable(tmp_path / submit, 'script=$PWD/$1; cd ..; bash "$script"')
    executable(tmp_path / "record", 'printf "%s\\0" "$MODULE" "$@" > words')
    scaling(
        *("weak", "--ranks", 24, 6, "--edge-cells", 48, "--threads", 2, "--repeats", 1),
        *("--scheduler", scheduler, "--cores-per-node", 20, "--account", "n02"),
        *("--directory", study, "--setup", setup, "--launcher", "record {ranks}"),
        f"--petsc={shlex.join(['-log_view', AWKWARD])}",
    )
    launch.run("bash", study / "submit.sh", env={"PATH": f"{tmp_path}:{os.environ['PATH']}"})

    assert {*lines} <= {*(study / "ranks24" / "job.sh").read_text().splitlines()}
    words = (study / "ranks24" / "words").read_text().split("\0")[:-1]
    assert words[:2] + words[-3:] == ["loaded", "24", "--", "-log_view", AWKWARD]
    assert not list(tmp_path.rglob("oops"))
    configs = [load(study / f"ranks{ranks}" / "run.nml") for ranks in (6, 24)]
    sizes = [(config.cubedsphere_mesh.edge_cells, config.timestepping.dt) for config in configs]
    assert sizes == [(48, 900), (96, 450)]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (("--account", "a\nrm x"), "expected letters"),
        (("--directive=--qos=a\nrm x",), "on one line"),
        (("--scheduler", "pbs"), "needs --cores-per-node"),
        (("--launcher", "srun"), "needs {ranks}"),
        (("--edge-cells", 1), "fewer cells than 7 ranks"),
        (("--edge-cells", 8, "--set", "discretisation=p1nc_p1"), "only a cubed sphere"),
        (("--set", "timestepping.dtt=1"), "dtt"),
        (("--set", "panel_decomposition=custom"), "for 6 ranks, but there are 7"),
        (("--set", "panel_decomposition=row"), "for 6 ranks, but there are 7"),
        (("--edge-cells", 2, "--set", "discretisation=gungho"), "too coarse"),
        (("--steps", 2, "--set", "run_days=1"), "both give the length"),
    ],
)
def test_bad_options_are_refused_before_anything_is_written(tmp_path, capsys, words, message):
    status = main(["scaling", "strong", "--ranks=7", f"--directory={tmp_path}", *map(str, words)])
    assert (status, list(tmp_path.iterdir())) == (2, [])
    assert message in capsys.readouterr().err


def job_folder(directory, *words):
    options = ["--ranks=1", "--scheduler=slurm", "--cores-per-node=2", f"--directory={directory}"]
    assert main(["scaling", "strong", *options, *words]) == 0
    return directory / "ranks1"


@pytest.mark.parametrize(
    ("settings", "history", "checkpoints", "last_step"),
    [
        ([], False, False, 100),
        (["write_diag=.true.", "checkpoint_frequency=2"], True, True, 100),
        (["diagnostic_hours=1", "run_days=1"], True, False, 192),
        (["checkpoint_write=.true.", "timestep_end=7"], False, True, 7),
        (["write_diag=.false.", "diagnostic_frequency=2", "timestep_start=11"], False, False, 110),
    ],
)
def test_set_is_obeyed(tmp_path, settings, history, checkpoints, last_step):
    config = load(job_folder(tmp_path, *(f"--set={x}" for x in settings)) / "run.nml")
    found = config.io.write_diag, config.io.checkpoint_write, config.time.timestep_end
    assert found == (history, checkpoints, last_step)


def test_triangles_are_scaled_weakly(tmp_path):
    words = ["--ranks", "1", "4", "20", "--scheduler=slurm", "--cores-per-node=4"]
    words += ["--set=discretisation=p1nc_p1", "--set=refinements=3", "--set=dt=400"]
    assert main(["scaling", "weak", *words, f"--directory={tmp_path}"]) == 0
    configs = [load(tmp_path / f"ranks{ranks}" / "run.nml") for ranks in (1, 4, 20)]
    sizes = [(config.icosahedral_mesh.refinements, config.timestepping.dt) for config in configs]
    assert sizes == [(3, 400), (4, 200), (5, 100)]


@pytest.mark.wide
def test_a_real_study_keeps_the_best_repeat_and_notes_missing_jobs(tmp_path, capsys):
    launcher = shlex.join(launch.mpiexec("{ranks}"))
    words = ("strong", "--ranks", 1, 2, "--edge-cells", 6, "--steps", 2, "--repeats", 1)
    scaling(*words, "--launcher", launcher, "--set=checkpoint_frequency=1", cwd=tmp_path)
    study = tmp_path / "output" / "scaling-strong"
    one, two = json.loads((study / "scaling.json").read_text())["points"]
    assert [(point["ranks"], point["cells"]) for point in (one, two)] == [(1, 216), (2, 216)]
    assert two["efficiency"] == pytest.approx(one["seconds_per_step"] / two["seconds_per_step"] / 2)
    assert (study / "ranks2/repeat1/checkpoint.h5").exists()
    parts = two["parts_of_a_step"]
    whole = two["seconds_per_step"] + two["output_seconds_per_step"]
    assert min(parts.values()) >= 0 and parts["halo_wait"] > 0 and parts["output"] > 0
    assert sum(parts.values()) == pytest.approx(whole, rel=0.05)  # as ranks' clocks differ
    assert (study / "scaling.png").read_bytes().startswith(b"\x89PNG")
    with (study / "scaling.csv").open() as file:
        _, row = csv.DictReader(file)
    seconds_for_a_day = 86400 / 7200 * two["seconds_per_step"]  # The step is 7200 s at C6.
    assert row["ranks"] == "2" and two["hosts"] == [platform.node()] and two["processor"]
    assert float(row["simulated_years_per_day"]) == pytest.approx(86400 / seconds_for_a_day / 365)
    assert float(row["core_hours_per_simulated_day"]) == pytest.approx(2 * seconds_for_a_day / 3600)
    other = shutil.copytree(study, tmp_path / "_$other$")
    assert main(["scaling", "gather", str(study), str(other), "-o", f"{tmp_path}/both.png"]) == 0
    assert (tmp_path / "both.png").read_bytes() != (study / "scaling.png").read_bytes()
    assert "is not empty" in scaling(*words, cwd=tmp_path, check=False).stderr

    summary = json.loads((study / "ranks1/repeat1/summary.json").read_text())
    for repeat, status, seconds in ((2, "finished", 2e-9), (3, "failed", 1e-9)):
        (folder := study / f"ranks1/repeat{repeat}").mkdir()
        changes = {"status": status, "seconds": {"setup": 1, "stepping": seconds}}
        changes |= {"threads_per_core": 2, "time_parts": None}  # which an older summary lacks
        (folder / "summary.json").write_text(json.dumps(summary | changes))
    (study / "ranks2/repeat1/summary.json").unlink()
    assert main(["scaling", "gather", str(study)]) == 0
    assert "2 threads shared a core" in capsys.readouterr().out
    results = json.loads((study / "scaling.json").read_text())
    assert [point["seconds_per_step"] for point in results["points"]] == [1e-9]
    assert results["missing"] == ["ranks2"]


def test_the_parts_count_each_moment_once(monkeypatch):
    clock = iter([0, 10, 10, 12, 12, 16, 30])
    monkeypatch.setattr(timers, "perf_counter_ns", lambda: 10**9 * next(clock))
    timed = timers.Timers(None)
    with timed.region("transport"):
        timed.counter(timers.HALO_WAIT, "transport").value = 3 * 10**9
    with timed.region("solve"):
        timed.counter("a kernel that was put off", "transport").value = 2 * 10**9
        timed.spent(timers.SUMS, since=11 * 10**9)
        with timed.region("output"):
            pass
    expected = {"transport": 9, "solve": 13, "halo_wait": 3, "reductions": 1, "output": 4}
    assert timed.parts(35) == pytest.approx(expected | {"other": 5})
