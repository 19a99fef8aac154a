"""The explicit scheme needs only MPI. .ci/check_mpich runs this file where there is no PETSc."""

import json
import re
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


def test_the_explicit_scheme_gives_the_bits_of_one_rank_on_five(run, tmp_path):
    def summary(*settings, **options):
        run("radcliffe_williamson5", "refinements=3", "reproducible=.true.", *settings, **options)
        return json.loads((tmp_path / "run" / "summary.json").read_text())

    alone, shared = summary(), summary("check_halos=.true.", ranks=5)
    assert shared["ranks"] == 5 and shared["traffic"]["exchanges"]["min"] >= 1
    for name in ("checksum", "relative_changes"):
        assert shared[name] == alone[name]


def test_an_implicit_scheme_gets_one_line_of_advice(run):
    done = run("williamson5", "edge_cells=6", ranks=2, check=False)
    assert done.returncode == 1 and "Traceback" not in done.stderr
    assert len(re.findall(r"lfric-swe: error: .*install.*petsc4py", done.stderr)) == 1
