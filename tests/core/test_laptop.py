"""One process runs with no MPI, no PETSc or neither, and gives what the full build gives."""

import json
import re

import launch
import pytest

from lfric_swe._settings.examples import example_text

SMALL = ["--set=edge_cells=6", "--set=timestep_end=6"]


@pytest.fixture
def run(tmp_path):
    def command(example, *words, without=(), **options):
        hidden = tmp_path / "_".join(["without", *without])
        hidden.mkdir(exist_ok=True)
        for name in without:
            (hidden / f"{name}.py").write_text(f"raise ImportError('No module named {name}')")
        namelist = tmp_path / "run.nml"
        namelist.write_text(example_text(example))
        words = [namelist, "--output-dir", tmp_path / "run", *SMALL, *words]
        done = launch.lfric_swe(*words, env={"PYTHONPATH": str(hidden)}, **options)
        summary = tmp_path / "run/summary.json"
        return done, summary.exists() and json.loads(summary.read_text())

    return command


@pytest.mark.wide
@pytest.mark.parametrize(
    ("example", "without"),
    [
        ("williamson5", ("mpi4py", "petsc4py")),
        ("galewsky_compatible", ("petsc4py",)),
        ("williamson5", ("mpi4py",)),
    ],
)
def test_the_results_agree_and_the_log_names_a_stand_in(run, example, without):
    (full, expected), (done, ours) = run(example), run(example, "--overwrite", without=without)
    assert ours["sums_of_squares"] == pytest.approx(expected["sums_of_squares"], rel=1e-6, abs=0)
    assert "builtin GMRES" not in full.stdout
    assert done.stdout.count("builtin GMRES") == ("petsc4py" in without)
    assert ("petsc" in ours["versions"]) == ("petsc4py" not in without)


@pytest.mark.wide
def test_a_reproducible_run_goes_on_without_either_to_the_same_bits(run):
    exact = "--set=reproducible=T"
    _, whole = run("williamson5", exact, "--set=timestep_end=9")
    run("williamson5", exact, "--overwrite", "--set=checkpoint_write=T")
    further = (exact, "--restart", "--set=timestep_end=9")
    _, resumed = run("williamson5", *further, without=("mpi4py", "petsc4py"))
    assert (resumed["job"]["steps"], resumed["checksum"]) == (3, whole["checksum"])


def test_a_solve_that_fails_is_an_error(run):
    short = ("--set=si_maximum_iterations=2", "--set=si_preconditioner=none")
    done, _ = run("williamson5", *short, without=("petsc4py",), check=False)
    assert done.returncode == 3 and "after 2 iterations its residual" in done.stderr


def test_several_ranks_are_refused(run):
    done, _ = run("williamson5", without=("mpi4py", "petsc4py"), ranks=2, check=False)
    assert done.returncode == 1 and "Traceback" not in done.stderr
    assert len(re.findall(r"lfric-swe: error: .*several ranks.*mpi4py", done.stderr)) == 1


def test_the_package_holds_the_job_scripts_and_the_keys():
    assert "#SBATCH" in launch.lfric_swe("example", "run.slurm").stdout
    assert "#PBS" in launch.lfric_swe("example", "run.pbs").stdout
    assert "`si_tolerance`" in launch.lfric_swe("keys").stdout
