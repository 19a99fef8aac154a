"""The model's own flexible GMRES, against dense linear algebra and against PETSc's."""

import sys

import launch
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from watched_solver import solve_tightly, watched_model

from lfric_swe import Model, ModelWarning
from lfric_swe._infrastructure.fem.domain import Domain
from lfric_swe._infrastructure.fem.solving import SolveError
from lfric_swe._infrastructure.parallel.startup import world
from lfric_swe._meshes.cubed_sphere import CubedSphere
from lfric_swe.psy import (
    CELL_NEIGHBOURS,
    CELLS,
    V2,
    Field,
    Read,
    Row,
    SimdField,
    Write,
    X_times_Y,
    invoke,
    kernel,
)
from lfric_swe.psy._solvers.least_squares import LeastSquares
from lfric_swe.psy.solvers import KrylovSolver, SolverSettings


@kernel(CELLS)
def lopsided(cell, y: Write[V2], x: Read[V2, CELL_NEIGHBOURS], around: Row[CELL_NEIGHBOURS]):
    y[cell] = 3 * x[cell] - 1.5 * x[around[0]] + 0.7 * x[around[1]] - 0.2 * x[around[3]]


@pytest.fixture(scope="module")
def domain():
    domain = Domain(CubedSphere(3, 1.0), world(), 1, wants_petsc=False)
    yield domain
    domain.close()


def multiply(y, x):
    invoke(lopsided(y[0], x[0]))


def dense(domain):
    x, y, columns = Field(domain, V2), Field(domain, V2), []
    for unit in np.eye(54):
        x.assign(unit)
        multiply([y], [x])
        columns.append(y.owned.copy())
    return np.array(columns).T


@given(st.integers(0, 2**32 - 1), st.integers(1, 6))
def test_the_small_problem_is_solved_in_the_least_squares(seed, count):
    matrix = np.triu(np.random.default_rng(seed).normal(size=(count + 1, count)), -1)
    problem, right = LeastSquares(2.0), 2 * np.eye(count + 1)[0]
    for k in range(count):
        problem.add_column(matrix[: k + 1, k], matrix[k + 1, k])
    best = np.linalg.lstsq(matrix, right, rcond=None)[0]
    np.testing.assert_allclose(problem.solution(), best, atol=1e-9 * abs(best).max())
    assert problem.residual == pytest.approx(np.linalg.norm(right - matrix @ best), abs=1e-9)


@pytest.mark.parametrize("restart", [1, 4, 60])
@pytest.mark.parametrize("size", [1e-100, 1.0, 1e100])
def test_an_unsymmetric_system_is_solved_at_any_scale(domain, restart, size):
    settings = SolverSettings(tolerance=1e-13, restart=restart)
    solver = KrylovSolver([Field(domain, V2)], multiply, None, settings, steady=restart > 1)
    x, b = solver.vector(), solver.vector()
    for seed in range(2):  # The second starts from the first's answer.
        b[0].assign(size * np.random.default_rng(seed).normal(size=54))
        solver.solve(x, b, solver.norm(b))
        expected = np.linalg.solve(dense(domain), b[0].owned)
        np.testing.assert_allclose(x[0].owned, expected, rtol=0, atol=1e-11 * size)


def test_each_iteration_leaves_the_least_residual_that_its_krylov_space_allows(domain):
    matrix, right = dense(domain), np.random.default_rng(0).normal(size=54)
    for count in (1, 2, 5):
        settings = SolverSettings(tolerance=1e-13, most_iterations=count)
        solver = KrylovSolver([Field(domain, V2)], multiply, None, settings)
        x, b = solver.vector(), solver.vector()
        b[0].assign(right)
        with pytest.raises(SolveError, match=f"after {count} iterations"):
            solver.solve(x, b, 1.0)
        powers = np.array([np.linalg.matrix_power(matrix, k) @ right for k in range(count)]).T
        best = powers @ np.linalg.lstsq(matrix @ powers, right, rcond=None)[0]
        np.testing.assert_allclose(x[0].owned, best, atol=1e-10)


def test_a_system_with_components_and_an_exact_preconditioner_takes_one_iteration(domain):
    diagonal, inverse = SimdField(domain, V2, (3,)), SimdField(domain, V2, (3,))
    diagonal.assign(np.random.default_rng(0).uniform(1, 2, (54, 3)))
    inverse.assign(1 / diagonal.owned)

    def times(factor):
        return lambda y, x: invoke(X_times_Y(y[0], factor, x[0]))

    settings = SolverSettings(tolerance=1e-12)
    solver = KrylovSolver([diagonal], times(diagonal), times(inverse), settings)
    x, b = solver.vector(), solver.vector()
    b[0].assign(1.0)
    assert solver.norm(b) == pytest.approx(np.sqrt(162))
    assert solver.solve(x, b, solver.norm(b)) == 1
    np.testing.assert_allclose(x[0].owned, inverse.owned, rtol=1e-13)


@pytest.mark.parametrize("preconditioner", ["schur", "none"])
def test_the_mixed_system_is_solved_as_petsc_solves_it(preconditioner):
    (ours, count), (theirs, their_count) = (
        solve_tightly(library=library, si_preconditioner=preconditioner)
        for library in ("builtin", "petsc")
    )
    np.testing.assert_allclose(ours, theirs, rtol=1e-10)
    assert abs(count - their_count) <= max(1, their_count / 20)


def test_every_solve_of_a_run_meets_its_tolerance():
    with watched_model(edge_cells=8, library="builtin") as (model, system):
        model.step(10)
    assert len(system.residuals) == 40 and max(system.residuals) <= 1


def test_a_choice_of_method_is_noted():
    with pytest.warns(ModelWarning, match="si_method.*flexible GMRES"):
        Model(edge_cells=3, library="builtin", si_method="bicgstab").close()


ON_RANKS = """
import numpy as np
from mpi4py import MPI
from lfric_swe import Model

def after(**settings):
    with Model("williamson5", edge_cells=6, **settings) as model:
        model.step(3)
        return model.get_vector()

alone = {"comm": MPI.COMM_SELF}
ours = after(library="builtin", check_halos=True)
assert np.array_equal(ours, after(library="builtin", threads=2))
np.testing.assert_allclose(ours, after(**alone), rtol=0, atol=1e-9 * abs(ours).max())
exact = after(library="builtin", reproducible=True)
assert np.array_equal(exact, after(reproducible=True, **alone))
"""


@pytest.mark.wide
def test_three_ranks_agree_with_petsc_on_one_and_threads_change_no_bit():
    launch.run(sys.executable, "-m", "mpi4py", "-c", ON_RANKS, ranks=3)
