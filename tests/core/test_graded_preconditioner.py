"""FGMRES takes the weakest preconditioner that should end its solve."""

import numpy as np
import pytest
from watched_solver import watched_model

from lfric_swe._infrastructure.solvers.shell import _REPLAYS


@pytest.mark.parametrize(("reduction", "grade"), [(10, 0), (100, 1), (500, 2), (1e4, 3)])
def test_the_grade_follows_the_reduction_that_is_needed(reduction, grade):
    with watched_model(edge_cells=8) as (_, system):
        solver = system.solver
        x, b = solver.vector(), solver.vector()
        b[1].assign(np.random.default_rng(0).normal(size=len(b[1].owned)))
        solver.solve(x, b, solver.norm(b) / reduction / system.tolerance, from_zero=True)
        replays = [shell._context[_REPLAYS] for shell in solver._shells[1:]]
        assert system.residuals[-1] <= 1
    assert replays[grade] > 0 and not any(replays[grade + 1 :])
