"""FGMRES takes the weakest preconditioner that should end its solve."""

import numpy as np
import pytest
from watched_solver import watched_model

from lfric_swe.psy import V2, Field, a_times_X, invoke, setval_c
from lfric_swe.psy._solvers import serial
from lfric_swe.psy.solvers import SolverSettings


@pytest.mark.parametrize(("reduction", "grade"), [(10, 0), (100, 1), (500, 2), (1e4, 3)])
def test_the_grade_follows_the_reduction_that_is_needed(reduction, grade):
    with watched_model(edge_cells=8) as (_, system):
        solver = system.solver
        x, b = solver.vector(), solver.vector()
        b[1].assign(np.random.default_rng(0).normal(size=len(b[1].owned)))
        solver.solve(x, b, solver.norm(b) / reduction / system.tolerance, from_zero=True)
        uses = [recorded.shell.applications for recorded in solver._recorded[1:]]
        assert system.residuals[-1] <= 1
    assert uses[grade] > 0 and not any(uses[grade + 1 :])


def test_without_petsc_the_last_grade_serves_for_any_greater_reduction(make_domain, monkeypatch):
    def times(factor):
        return lambda result, argument: invoke(a_times_X(result[0], factor, argument[0]))

    monkeypatch.setattr(serial, "do_without_petsc", lambda comm: "")
    templates, settings = [Field(make_domain(3), V2)], SolverSettings(tolerance=1e-8)
    solver = serial.SciPySolver(templates, times(2.0), None, settings, graded={10.0: times(0.5)})
    x, b = solver.vector(), solver.vector()
    invoke(setval_c(b[0], 1.0))
    assert solver.solve(x, b, solver.norm(b)) == 1
    np.testing.assert_allclose(x[0].owned, 0.5)
