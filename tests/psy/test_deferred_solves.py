"""Solves that wait in the queue give the bits, counts and errors of those that run at once."""

import sys

import launch
import pytest

from lfric_swe import Model, NumericalError
from lfric_swe.psy._solvers import deferred

# `check_halos` makes each solve run at once, and fills every stale halo with NaN.
ON_RANKS = """
import numpy as np
from lfric_swe import Model

def after(**settings):
    with Model("williamson5", edge_cells=12, **settings) as model:
        iterations = []
        for _ in range(4):
            model.step()
            iterations.append(model.diagnostics()["solver_iterations"])
        sums = model._simulation.timers.traffic.global_sums
        return iterations, sums, model.get_vector().tobytes()

restarted = {"outer_iterations": 1, "inner_iterations": 3, "si_tolerance": 1e-9, "gcrk": 2}
for settings in ({}, restarted):
    assert after(**settings) == after(**settings, check_halos=True), settings
"""


@pytest.mark.wide
def test_three_ranks_get_the_same_either_way():
    launch.run(sys.executable, "-m", "mpi4py", "-c", ON_RANKS, ranks=3)


def test_a_step_returns_to_python_only_for_its_two_reductions(monkeypatch):
    with Model("williamson5", edge_cells=6) as model:
        model.step(2)
        series = model._simulation.scheme._stepper._newton._solves
        calls, routine = [], series.routine
        monkeypatch.setattr(series, "routine", lambda *x: calls.append(x) or routine(*x))
        monkeypatch.setattr(series.backend, "run", None)
        monkeypatch.setattr(deferred._Request, "run_now", None)
        model.step(3)
    assert len(calls) == 6


def test_a_failure_is_reported_alike():
    def message(**checked):
        few = {"si_maximum_iterations": 2, "si_preconditioner": "none"}
        model = Model("williamson5", edge_cells=6, **few, **checked)
        with model, pytest.raises(NumericalError, match="after 2 iterations") as failure:
            model.step()
        return str(failure.value)

    assert message() == message(check_halos=True)
