"""Run under mpiexec: a mistake that one rank meets is raised on all, and they can all go on."""

import dataclasses

import numpy as np
import pytest
from mpi4py import MPI

from lfric_swe._infrastructure.parallel.startup import world

COMM = world()

import mistaken  # noqa: E402
from mistaken import CELL_COUNT, copy_small, ones_on, positive_total  # noqa: E402

from lfric_swe import InputError  # noqa: E402
from lfric_swe.psy import CELL_NEIGHBOURS, CELLS, Read, Row, Sum, invoke, kernel  # noqa: E402
from lfric_swe.psy.solvers import KrylovSolver, SolverSettings  # noqa: E402
from lfric_swe.psy.stencils import Stencil  # noqa: E402

SCALE = 1 + COMM.rank


@kernel(CELLS)
def scaled_total(cell, total: Sum, x: Read):
    total[cell] = SCALE * x[cell]


@kernel(CELLS)
def first_neighbours(cell, total: Sum, x: Read[Stencil], around: Row[Stencil]):
    total[cell] = x[around[0]]


def spoil_one_cell(field, value):
    values = np.ones(len(field.owned))
    values[-1] = value if COMM.rank == COMM.size - 1 else 1.0
    field.assign(values)


def check_exceptions(**options):
    x = ones_on(**options)
    spoil_one_cell(x, -1.0)
    with pytest.raises(AssertionError, match=r"positive_total .*x must be positive.*\n    assert"):
        invoke(positive_total(x))
    spoil_one_cell(x, 1000.0)
    with pytest.raises(ValueError, match=r"copy_small raised ValueError: far too large"):
        invoke(copy_small(x.like(), x))
    x.assign(1.0)
    assert invoke(positive_total(x)) == [CELL_COUNT]


def check_a_solvers_map(**options):
    x = ones_on(**options)

    def identity(result, argument):
        invoke(copy_small(spare, x))
        invoke(copy_small(result[0], argument[0]))

    spare = x.like()
    invoke(copy_small(spare, x))
    solver = KrylovSolver([x], identity, None, SETTINGS, steady=True)
    answer, source = solver.vector(), solver.vector()
    source[0].assign(2.0)
    spoil_one_cell(x, 1000.0)
    with pytest.raises(ValueError, match="far too large"):
        solver.solve(answer, source, 1.0, from_zero=True)
    x.assign(1.0)
    solver.solve(answer, source, 1.0, from_zero=True)
    np.testing.assert_allclose(answer[0].owned, 2.0)


def check_refusals():
    x = ones_on()
    with pytest.raises(InputError, match="indexes x by around"):
        invoke(mistaken.no_via(x.like(), x))
    with pytest.raises(InputError, match="unmarked is a plain Python function"):
        invoke(kernel(CELLS)(mistaken.calls_unmarked)(x))


def check_each_rank_has_its_own_constants():
    global SCALE
    x = ones_on()
    for SCALE in (1 + COMM.rank, 1 + 5 * COMM.rank):
        assert invoke(scaled_total(x)) == [COMM.allreduce(SCALE * len(x.owned), MPI.SUM)]


def check_debug():
    x = ones_on(debug=True)
    spoil_one_cell(x, -1.0)
    with pytest.raises(InputError, match="fifth_neighbour: it indexes around with 4"):
        invoke(mistaken.fifth_neighbour(x.like(), x))
    x.assign(1.0)
    assert invoke(first_neighbours(x, CELL_NEIGHBOURS)) == [CELL_COUNT]
    x.assign(1.0)
    with pytest.raises(InputError, match=r"first_neighbours: .* x where the halo is out of date"):
        invoke(first_neighbours(x, dataclasses.replace(CELL_NEIGHBOURS, extent=0)))


SETTINGS = SolverSettings(tolerance=1e-10)
for options in ({}, {"threads": 2}, {"debug": True}):
    check_exceptions(**options)
    check_a_solvers_map(**options)
check_refusals()
check_each_rank_has_its_own_constants()
check_debug()
print("agreed")
