"""The rules of calculus, on expressions, against central differences."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lfric_swe.psy._derivatives.kernels import calculus
from lfric_swe.psy._derivatives.kernels.expressions import (
    FUNCTIONS,
    REAL,
    Node,
    Scope,
    Source,
    apply,
    evaluated,
    read,
    select,
)


def variable(name, value):
    return read(Source(f"{name} {value}", REAL, Scope.DATA, (1,), values=np.array([value])), 0)


def value_of(expression):
    with np.errstate(all="ignore"):
        return float(evaluated(expression, {}))


def check(function, *point):
    """Both modes give each partial derivative."""
    xs, one = [variable(f"x{k}", x) for k, x in enumerate(point)], variable("one", 1.0)
    y = function(*xs)
    backwards = calculus.backwards(calculus.active_nodes([y], xs.__contains__), [(y, one)])
    for k, x in enumerate(xs):
        above, below = (
            value_of(function(*xs[:k], variable("moved", point[k] + step), *xs[k + 1 :]))
            for step in (1e-6, -1e-6)
        )
        slope = pytest.approx((above - below) / 2e-6, rel=1e-6, abs=1e-7)
        forwards = calculus.forwards(calculus.active_nodes([y], [x].__contains__), lambda _: one)
        assert value_of(forwards.get(y, 0)) == slope and value_of(backwards.get(x, 0)) == slope


@pytest.mark.parametrize("name", [*FUNCTIONS, "add", "sub", "mul", "div", "pow", "mod", "fma"])
def test_each_function(name):
    point = (1.3 if name == "acosh" else 0.7, 0.3, -0.4)[: len(calculus._RULES[name])]
    check(lambda *xs: apply(name, *xs), *point)


STEPS = [
    lambda a, b, c: a * b - c,
    lambda a, b, c: a / (2 + b * b),
    lambda a, b, c: apply("sin", a + c),
    lambda a, b, c: apply("abs", a - 0.123) * b,
    lambda a, b, c: select(apply("gt", a, 0.321), b, c),
    lambda a, b, c: select(apply("lt", a, b + 0.0123), a * c, -c),
]


@given(st.lists(st.tuples(st.sampled_from(STEPS), *[st.integers(0, 5)] * 3), max_size=12))
def test_any_program_of_arithmetic_and_switches(program):
    def function(*values):
        for step, *places in program:
            values = (step(*(values[k % len(values)] for k in places)), *values)
        assert isinstance(values[0], Node)
        return values[0] + values[1]

    check(function, 0.71, -0.37, 0.19)


def test_a_branch_that_is_not_taken_may_divide_by_zero():
    check(lambda a, b: select(apply("gt", a, 1), a / b * a, a * 3 + b), 0.5, 0.0)
