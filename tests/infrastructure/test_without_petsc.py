"""Several ranks need only MPI. .ci/check_mpich runs this file where there is no PETSc."""

import json
from pathlib import Path

import launch
import pytest

NAMELISTS = Path(__file__).parents[2] / "namelists"


@pytest.fixture
def run(tmp_path):
    (tmp_path / "petsc4py.py").write_text("raise ImportError('No module named petsc4py')")

    def command(example, *settings, **options):
        words = [NAMELISTS / f"{example}.nml", "--output-dir", tmp_path / "run", "--overwrite"]
        words += [f"--set={setting}" for setting in (*settings, "timestep_end=6")]
        return launch.lfric_swe(*words, env={"PYTHONPATH": str(tmp_path)}, **options)

    return command


@pytest.mark.wide
def test_the_explicit_scheme_gives_the_bits_of_one_rank_on_five(run, tmp_path):
    def summary(*settings, **options):
        run("radcliffe_williamson5", "refinements=3", "reproducible=.true.", *settings, **options)
        return json.loads((tmp_path / "run" / "summary.json").read_text())

    alone, shared = summary(), summary("check_halos=.true.", ranks=5)
    assert shared["ranks"] == 5 and shared["traffic"]["exchanges"]["min"] >= 1
    for name in ("checksum", "relative_changes"):
        assert shared[name] == alone[name]


@pytest.mark.wide
def test_an_implicit_scheme_runs_on_several_ranks_with_the_builtin_solver(run, tmp_path):
    def squares(**options):
        done = run("williamson5", "edge_cells=6", **options)
        assert done.stdout.count("There is no PETSc") == 1
        return json.loads((tmp_path / "run" / "summary.json").read_text())["sums_of_squares"]

    assert squares(ranks=3) == pytest.approx(squares(), rel=1e-9, abs=0)
