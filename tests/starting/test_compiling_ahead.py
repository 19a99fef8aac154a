"""A cold start shares its compiling, and `lfric-swe compile` leaves a job nothing to compile."""

import json
import sys
from pathlib import Path

import launch
import pytest

ROOT = Path(__file__).parents[2]
FEW_LOOPS = ROOT / "namelists/radcliffe_williamson1.nml"

COLD = """
import json, os, sys
import numpy as np
from numba.core import event
from lfric_swe import InitialState, Model
from mpi4py import MPI

comm, points = MPI.COMM_WORLD, []
cores, fault = int(sys.argv[1]), sys.argv[2]
os.sched_getaffinity = lambda _: set(range(cores))
from lfric_swe._driver import simulation
from lfric_swe.psy._backends.cpu import foresight
foresight._quota = lambda: cores
if fault == "rehearsal" and comm.rank == 2:
    simulation.rehearse = lambda *_: 1 / 0

def depth(lon, lat):
    points.append(lon.size)
    return 3e4 + 100 * np.cos(lat)

settings = dict(discretisation="p1nc_p1", refinements=1, dt=100, reproducible=True)
with event.install_recorder("numba:compile") as record:
    with Model(initial=InitialState(geopotential=depth), **settings) as model:
        model.step(2)
        state = model.get_vector().tobytes().hex()
names = [e.data["dispatcher"].py_func.__name__ for _, e in record.buffer if e.is_start]
loops = comm.gather(sum(name.endswith("_entry") for name in names))
if comm.rank == 0:
    print(json.dumps({"loops": loops, "state": state, "points": points}))
"""


def start(cache, cores, fault="none"):
    env = {"LFRIC_SWE_CACHE_DIR": str(cache)}
    done = launch.run(sys.executable, "-c", COLD, cores, fault, ranks=3, env=env)
    return json.loads(done.stdout)


def stored(cache):
    return {path.name for path in cache.iterdir()} - {"modules"}


@pytest.mark.wide
def test_ranks_with_a_core_share_the_compiling_unseen_by_the_user(tmp_path):
    cold, warm = start(tmp_path, cores=2), start(tmp_path, cores=2)
    idle, *busy = cold.pop("loops")
    assert idle == 0
    assert min(busy) >= sum(busy) / 4
    assert sum(busy) < len(stored(tmp_path)), "no loop was compiled twice"
    assert warm.pop("loops") == [0, 0, 0]
    assert cold == warm


@pytest.mark.wide
def test_a_rehearsal_that_fails_on_one_rank_costs_only_time(tmp_path):
    cold, warm = start(tmp_path, 3, "rehearsal"), start(tmp_path, 3)
    first, second, failed = cold["loops"]
    assert failed == 0 < first < second
    assert cold["state"] == warm["state"]


def wide(*values):
    return pytest.param(*values, marks=pytest.mark.wide)


@pytest.mark.parametrize(
    ("namelist", "options"),
    [
        wide(FEW_LOOPS, ["--set=refinements=4"]),
        wide(ROOT / "namelists/galewsky.nml", ["--threads=2", "--set=tracers=cosine_bell"]),
        wide(ROOT / "namelists/planar_hill.nml", []),
        wide(
            ROOT / "scripts/examples/matsuno_gill.nml",
            ["--load", ROOT / "scripts/examples/matsuno_gill.py"],
        ),
    ],
)
def test_after_the_command_a_job_on_other_ranks_compiles_nothing(tmp_path, namelist, options):
    cache, work = tmp_path / "cache", tmp_path / "work"
    work.mkdir()
    place = {"env": {"LFRIC_SWE_CACHE_DIR": str(cache)}, "cwd": work}
    said = launch.lfric_swe("compile", namelist, *options, **place).stdout
    filled = stored(cache)
    assert f"{len(filled)} routines for " in said
    assert not list(work.iterdir())
    for steps in (2, 3):
        job = [namelist, *options, "--restart", f"--set=timestep_end={steps}"]
        launch.lfric_swe(*job, ranks=steps, **place)
    assert stored(cache) == filled


def test_a_mesh_too_large_for_any_memory_is_no_obstacle():
    done = launch.lfric_swe("compile", FEW_LOOPS, "--set=refinements=13", "--set=dt=1")
    assert " routines for " in done.stdout


@pytest.mark.wide
def test_the_command_fails_on_every_rank_if_it_cannot_store_the_code(tmp_path):
    (tmp_path / "file").touch()
    env = {"LFRIC_SWE_CACHE_DIR": str(tmp_path / "file/cache")}
    done = launch.lfric_swe("compile", FEW_LOOPS, ranks=2, env=env, check=False)
    assert done.returncode == 1
    assert done.stderr.count("set LFRIC_SWE_CACHE_DIR") == 1


USERS = """
from lfric_swe import Case, FluxScheme, TimeScheme, register
from lfric_swe._cases.problem import Problem
from lfric_swe._catalogue import load
from lfric_swe._infrastructure.parallel.startup import world

world()
from lfric_swe._driver.launch import Launch
from lfric_swe._driver.rehearsal import rehearse
from lfric_swe.psy._backends.cpu import foresight

def called(*_):
    raise SystemExit("a user's function was called")

for base, methods in (
    (Case, ["initial_state"]), (FluxScheme, ["start", "fluxes"]), (TimeScheme, ["start", "step"])
):
    register("own")(type("Own", (base,), dict.fromkeys(methods, called)))
config = load(None, {"swe_test": "own", "flux_scheme": "own", "time_scheme": "own", "dt": 10})
problem = Problem(called, called, called, called, tracers={"dye": called})
with foresight.offering(lambda: rehearse(config, problem, Launch(False))):
    wanted = foresight.rehearse(True)
print(*(d.py_func.__name__ for each in wanted for d in each.fingerprint.dispatchers))
"""


def test_a_rehearsal_reaches_a_steps_loops_but_calls_nothing_of_the_users():
    assert "upwind_flux" in launch.run(sys.executable, "-c", USERS).stdout.split()
