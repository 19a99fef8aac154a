"""What depends on the builds of OpenMP, the BLAS, MPI and PETSc: .ci/check_conda tries two sets."""

import json
import os
import sys
from pathlib import Path

import driving
import launch
import pytest

pytestmark = pytest.mark.skipif(len(os.sched_getaffinity(0)) < 2, reason="needs two cores")
TESTS = Path(__file__).parents[1]
LONG_VECTORS = ("edge_cells=48", "dt=900", "timestep_end=2")  # which a BLAS would share out


def test_the_checksum_ignores_the_threads_that_the_blas_is_offered(tmp_path):
    many = {"OMP_NUM_THREADS": "2", "OPENBLAS_NUM_THREADS": "2"}
    driving.run(tmp_path / "one", *LONG_VECTORS, env=dict.fromkeys(many, "1"))
    driving.run(tmp_path / "default", *LONG_VECTORS)
    driving.run(tmp_path / "many", *LONG_VECTORS, "--threads", "2", env=many)
    script = "import numpy; from petsc4py import PETSc; from lfric_swe import Model;"
    script += f"Model({str(driving.NAMELIST)!r}, {', '.join(LONG_VECTORS)}).run(output_dir='late')"
    launch.run(sys.executable, "-c", script, cwd=tmp_path, env=many)
    checksums = [driving.summary(run)["checksum"] for run in tmp_path.iterdir()]
    assert checksums == 4 * checksums[:1]


# Prints the cores of each of numba's threads, as the model has left them.
WATCH_THREADS = """
import ctypes, numba, numpy as np
where = ctypes.CDLL(None).sched_getcpu
where.argtypes = ()
@numba.njit(parallel=True)
def cores(found):
    for k in numba.prange(len(found)):
        found[k] = where()
    return found
print(numba.get_num_threads(), len(set(cores(np.zeros(2)))))
"""


@pytest.mark.parametrize("binding", [{"OMP_PLACES": "threads"}, {"OMP_PROC_BIND": "true"}], ids=str)
@pytest.mark.parametrize("first", ["", "import numpy; from petsc4py import PETSc"])
def test_two_bound_threads_run_on_two_cores(binding, first):
    script = f"{first}\nfrom lfric_swe import Model\nModel(edge_cells=6, threads=2).close()"
    strict = ("-W", "error::UserWarning")
    done = launch.run(sys.executable, *strict, "-c", script + WATCH_THREADS, env=binding)
    assert done.stdout == "2 2\n"


def test_ranks_that_crowd_their_node_are_told_so(tmp_path):
    two = sorted(os.sched_getaffinity(0))[:2]
    words = ["taskset", "-c", "{},{}".format(*two), *driving.words(tmp_path, "--threads", "2")]
    done = launch.run(*words, "--dry-run", ranks=2, env={"OMP_WAIT_POLICY": "passive"})
    assert done.stdout.count("2 rank(s) of 2 threads will share 2 core(s)") == 1


@pytest.mark.parametrize(
    ("options", "env", "is_fair"),
    [("", {}, True), ("", {"OMP_PROC_BIND": "true"}, True), ("--bind-to hwthread", {}, False)],
)
def test_a_study_gives_each_thread_a_core_or_says_that_it_has_not(tmp_path, options, env, is_fair):
    done = launch.lfric_swe(
        *("scaling", "strong", "--namelist", driving.NAMELIST, "--directory", tmp_path),
        *("--ranks", 1, "--threads", 2, "--steps", 1, "--repeats", 1),
        *("--launcher", f"mpiexec {options} -n {{ranks}}"),
        env=env,
    )
    [point] = json.loads((tmp_path / "scaling.json").read_text())["points"]
    assert (point["threads_per_core"] <= 1, "shared a core" not in done.stdout) == 2 * (is_fair,)


@pytest.mark.parametrize(("groups", "count"), [("0,1 1,2 all", 7), ("2 0,1 all 0", 7)])
def test_models_run_on_any_groups_of_ranks_in_any_order(groups, count):
    script = TESTS / "infrastructure/models_on_groups.py"
    done = launch.python(script, *groups.split(), ranks=3, timeout=200)
    assert done.stdout == f"{count} states of 1 kind\n"
