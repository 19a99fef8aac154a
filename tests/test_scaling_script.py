"""`lfric-swe scaling`, alias scripts/scaling.py: its jobs, its arithmetic, and a real study."""

import json
import os
import shlex
import sys
from pathlib import Path

import launch
import pytest

from lfric_swe._catalogue import load
from lfric_swe._driver.command import main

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
    ],
)
def test_bad_options_are_refused_before_anything_is_written(tmp_path, capsys, words, message):
    status = main(["scaling", "strong", "--ranks=7", f"--directory={tmp_path}", *map(str, words)])
    assert (status, list(tmp_path.iterdir())) == (2, [])
    assert message in capsys.readouterr().err


def test_a_real_study_keeps_the_best_repeat_and_notes_missing_jobs(tmp_path):
    launcher = shlex.join(launch.mpiexec("{ranks}"))
    words = ("strong", "--ranks", 1, 2, "--edge-cells", 6, "--steps", 2, "--repeats", 1)
    scaling(*words, "--launcher", launcher, cwd=tmp_path)
    study = tmp_path / "output" / "scaling-strong"
    one, two = json.loads((study / "scaling.json").read_text())["points"]
    assert [(point["ranks"], point["cells"]) for point in (one, two)] == [(1, 216), (2, 216)]
    assert two["efficiency"] == pytest.approx(one["seconds_per_step"] / two["seconds_per_step"] / 2)
    assert (study / "scaling.png").read_bytes().startswith(b"\x89PNG")
    assert "is not empty" in scaling(*words, cwd=tmp_path, check=False).stderr

    summary = json.loads((study / "ranks1/repeat1/summary.json").read_text())
    for repeat, status, seconds in ((2, "finished", 2e-9), (3, "failed", 1e-9)):
        (folder := study / f"ranks1/repeat{repeat}").mkdir()
        changes = {"status": status, "seconds": {"setup": 1, "stepping": seconds}}
        (folder / "summary.json").write_text(json.dumps(summary | changes))
    (study / "ranks2/repeat1/summary.json").unlink()
    assert main(["scaling", "gather", str(study)]) == 0
    results = json.loads((study / "scaling.json").read_text())
    assert [point["seconds_per_step"] for point in results["points"]] == [1e-9]
    assert results["missing"] == ["ranks2"]
