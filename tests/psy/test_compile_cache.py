"""The cache, seen from fresh processes that run a user's kernel with its helper in another file."""

import re
from concurrent.futures import ThreadPoolExecutor

import launch
import pytest

SCRIPT = """
from mpi4py import MPI
from numba.core import event

import helpers
from lfric_swe._infrastructure.fem.domain import Domain
from lfric_swe._meshes.cubed_sphere import CubedSphere
from lfric_swe.psy import CELLS, READ, SUM, V2, Field, field, invoke, kernel, reduction

@kernel(CELLS, total=reduction(SUM), x=field(READ))
def count(cell, total, x):
    total[cell] = helpers.shifted(x[cell])

with event.install_recorder("numba:compile") as compilations:
    [total] = invoke(count(Field(Domain(CubedSphere(2, 1.0), MPI.COMM_WORLD, 1), V2)))
compilers = MPI.COMM_WORLD.reduce(int(bool(compilations.buffer)))
if MPI.COMM_WORLD.rank == 0:
    print("result", int(total), compilers)
"""
HELPERS = """
from lfric_swe.psy import helper
SHIFT = {constant}
@helper
def shifted(x):
    return x {sign} SHIFT
"""


@pytest.fixture
def job(tmp_path):
    """Runs the script, and returns its total and how many ranks compiled."""

    def run(ranks=None, cache="cache"):
        env = {"LFRIC_SWE_CACHE_DIR": str(tmp_path / cache), "PYTHONDONTWRITEBYTECODE": "1"}
        done = launch.python(tmp_path / "script.py", ranks=ranks, env=env)
        return tuple(map(int, re.search(r"result (\S+) (\d+)", done.stdout).groups()))

    (tmp_path / "script.py").write_text(SCRIPT)
    (tmp_path / "helpers.py").write_text(HELPERS.format(constant=1, sign="+"))
    return run


@pytest.mark.wide
def test_one_rank_compiles_once_until_a_helper_changes_or_moves(job, tmp_path):
    assert job(ranks=3) == (24, 1)
    assert job() == (24, 0)
    (tmp_path / "helpers.py").write_text(HELPERS.format(constant=1, sign="-"))
    assert job() == (-24, 1)
    (tmp_path / "helpers.py").write_text(HELPERS.format(constant=2, sign="-"))
    assert job() == (-48, 1)
    (tmp_path / "helpers.py").rename(tmp_path / "moved.py")
    (tmp_path / "script.py").write_text(SCRIPT.replace("import helpers", "import moved as helpers"))
    assert job() == (-48, 1)


@pytest.mark.wide
def test_jobs_that_start_together_succeed_and_damage_is_repaired(job, tmp_path):
    with ThreadPoolExecutor() as pool:
        assert [total for total, _ in pool.map(job, [None, None])] == [24, 24]
    damaged = {stored: bytearray(stored.read_bytes()) for stored in (tmp_path / "cache").iterdir()}
    assert len(damaged) == 2, "the loop, and the executor"
    for stored, code in damaged.items():
        code[len(code) // 4] ^= 1
        stored.write_bytes(code)
    assert job() == (24, 1)
    assert all(stored.read_bytes() != code for stored, code in damaged.items())
    assert job() == (24, 0)


@pytest.mark.wide
def test_a_cache_that_cannot_be_written_is_survived(job):
    # Permissions would not stop root, but nobody can make a folder inside a file.
    assert job(ranks=2, cache="script.py/cache") == (24, 1)


SWEEP = """
import sys
import numba
from mpi4py import MPI
from numba.extending import intrinsic, overload, register_jitable

from lfric_swe._infrastructure.fem.domain import Domain
from lfric_swe._meshes.cubed_sphere import CubedSphere
from lfric_swe.psy import CELLS, V2, Field, Read, Sum, helper, invoke, kernel

@helper
def swept():
    return RATE

@register_jitable
def jitable():
    return {edit}

def overloaded(): ...

@overload(overloaded)
def _():
    return lambda: {edit}

@intrinsic
def low(typing):
    return numba.float64(), lambda context, *_: context.get_constant(numba.float64, {edit})

def adding(function):
    @kernel(CELLS)
    def add(cell, total: Sum, x: Read):
        total[cell] = function() / 24
    return add

def total(add):
    return round(invoke(add(Field(Domain(CubedSphere(2, 1.0), MPI.COMM_WORLD, 1), V2)))[0])

sweep = adding(swept)
for RATE in map(int, sys.argv[1:]):
    print(total(sweep))
print(*(total(adding(function)) for function in (jitable, overloaded, low)))
"""


@pytest.mark.wide
def test_later_processes_get_nothing_stale_from_a_sweep_or_an_edited_extension(tmp_path):
    def run(edit, *rates):
        (tmp_path / "sweep.py").write_text(SWEEP.format(edit=edit))
        env = {"LFRIC_SWE_CACHE_DIR": str(tmp_path / "cache")}
        return launch.python(tmp_path / "sweep.py", *rates, env=env).stdout.split()

    assert run(3, 1, 2) == ["1", "2", "3", "3", "3"]
    stored = len(list((tmp_path / "cache").iterdir()))
    assert stored == 3, "the executor and two rates, but none of numba's extensions"
    assert run(4, 2, 1) == ["2", "1", "4", "4", "4"]
    assert len(list((tmp_path / "cache").iterdir())) == stored
