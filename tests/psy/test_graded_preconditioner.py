"""FGMRES takes the weakest preconditioner that should end its solve."""

import numpy as np
import pytest
from watched_solver import watched_model

from lfric_swe.psy import V2, Field, a_times_X, invoke, setval_c
from lfric_swe.psy._solvers.builtin import BuiltinSolver
from lfric_swe.psy.solvers import SolverSettings


@pytest.mark.parametrize("library", ["petsc", "builtin"])
@pytest.mark.parametrize(("reduction", "passes"), [(10, 2), (100, 3), (500, 4), (1e4, 5)])
def test_the_grade_follows_the_reduction_that_is_needed(reduction, passes, library):
    with watched_model(edge_cells=8, library=library) as (_, system):
        solver = system.solver
        x, b = solver.vector(), solver.vector()
        b[1].assign(np.random.default_rng(0).normal(size=len(b[1].owned)))
        timers = b.domain.timers
        timers.reset()
        solver.solve(x, b, solver.norm(b) / reduction / system.tolerance, from_zero=True)
        ran = [[name for name, _ in tally.sweeps] for tally in timers.tallies if tally.runs.value]
        assert system.residuals[-1] <= 1
    assert max(kernels.count("helmholtz_source") for kernels in ran) == passes


def test_without_petsc_the_last_grade_serves_for_any_greater_reduction(make_domain):
    def times(factor):
        return lambda result, argument: invoke(a_times_X(result[0], factor, argument[0]))

    templates, settings = [Field(make_domain(3), V2)], SolverSettings(tolerance=1e-8)
    solver = BuiltinSolver(templates, times(2.0), None, settings, graded={10.0: times(0.5)})
    x, b = solver.vector(), solver.vector()
    invoke(setval_c(b[0], 1.0))
    assert solver.solve(x, b, solver.norm(b)) == 1
    np.testing.assert_allclose(x[0].owned, 0.5)
