"""The tangent-linear model and its adjoint, against Dinosaur and linear theory."""

import json
import sys
from typing import Any

from launching import Launcher

from validation import PIN, THEORY, Study, above, below, convergence_order, near, section
from validation import linear_problems as problems
from validation.examples import EXAMPLES
from validation.layers import HIGH_ORDER, PUBLISHED, SPECTRAL


def _solved(problem: Any, scheme: str, n: int, **keys: Any) -> float:
    keys = {"discretisation": scheme, "edge_cells": n, "dt": 43200 / n, **keys}
    words = [sys.executable, problems.__file__, problem.__name__, json.dumps(keys)]
    return json.loads(Launcher().execute(words))


@section
def gradient(study: Study) -> None:
    """The gradient of a day-2 forecast in Williamson 5, against Dinosaur's."""
    for n, last in ((16, 0.0122), (24, 0.0065), (48, 0.0057)):
        error = _solved(problems.gradient_error, SPECTRAL, n, dt=3600)
        study.pin(f"l2, {SPECTRAL}, C{n}", error, last)
    for scheme, last in ((PUBLISHED, 0.0238), (HIGH_ORDER, 0.0315)):
        coarse, fine = (_solved(problems.gradient_error, scheme, n) for n in (48, 96))
        study.pin(f"l2, {scheme}, C96", fine, last)
        study.check("  its order", convergence_order(coarse, fine), above(1.8), THEORY)


@section
def normal_modes(study: Study) -> None:
    """Eigenvalues of the tangent-linear model: the periods of waves, and the jet's growth."""
    tight = {"si_tolerance": 1e-8}
    for scheme, n, keys in ((SPECTRAL, 16, {}), (PUBLISHED, 48, tight), (HIGH_ORDER, 24, tight)):
        error = _solved(problems.period_error, scheme, n, dt=300, **keys)
        study.check(f"worst period's error, {scheme}, C{n}", error, below(0.01), THEORY)
    for scheme, n in ((SPECTRAL, 64), (PUBLISHED, 96), (HIGH_ORDER, 64)):
        error = _solved(problems.growth_error, scheme, n)
        study.check(f"worst growth rate's error, {scheme}, C{n}", error, below(0.05), THEORY)


def _example(study: Study, name: str, n: int) -> list[float]:
    """The numbers that it prints."""
    picture = study.images / f"{name}.png"
    lines = Launcher().execute([sys.executable, EXAMPLES / f"{name}.py", n, picture]).splitlines()
    return [float(line.split()[-1]) for line in lines]


@section
def adjoint_examples(study: Study) -> None:
    """A forecast's sensitivity, the jet's singular vector and a twin experiment in 4D-Var."""
    for name, what in (("forecast_sensitivity", "change in J"), ("singular_vector", "growth")):
        linear, whole = _example(study, name, 48)
        study.check(f"{what}, beside that of a new run", linear, near(whole, 0.01), THEORY)
    cost, error = _example(study, "four_d_var", 16)
    study.check("4D-Var: fall of the cost", cost, above(100), PIN)
    study.check("4D-Var: fall of the first depth's error", error, above(10), PIN)
