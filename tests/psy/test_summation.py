"""A rank's own sums and maxima, as compiled code finds them."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from psy_kernels import sum_and_max

from lfric_swe._infrastructure.fem.domain import Domain
from lfric_swe._infrastructure.parallel.startup import world
from lfric_swe._meshes.cubed_sphere import CubedSphere
from lfric_swe.psy import V2, Field, invoke


@pytest.fixture(scope="module")
def fields():
    """With several pieces of terms, on one thread and on two."""
    domains = [Domain(CubedSphere(30, 1.0), world(), 1, threads=count) for count in (1, 2)]
    yield [Field(domain, V2) for domain in domains]
    for domain in domains:
        domain.close()


@given(st.integers(0, 2**32 - 1), st.sampled_from([-1e6, -1.0, 0.0, 1e6]))
def test_they_are_right_and_do_not_depend_on_the_threads(fields, seed, mean):
    values = np.random.default_rng(seed).normal(mean, size=5400)
    for field in fields:
        field.assign(values)
    (total, greatest), on_two = (invoke(sum_and_max(field)) for field in fields)
    assert [total, greatest] == on_two and greatest == values.max()
    assert abs(total - math.fsum(values)) < 4 * np.finfo(float).eps * abs(values).sum()


@pytest.mark.parametrize("odd", [np.nan, -np.nan, np.inf])
def test_a_nan_of_either_sign_is_an_infinite_maximum(fields, odd):
    fields[0].assign(np.where(np.arange(5400) == 4321, odd, -1.0))
    assert invoke(sum_and_max(fields[0]))[1] == np.inf


def test_minus_infinity_is_the_maximum_of_itself(fields):
    fields[0].assign(-np.inf)
    assert invoke(sum_and_max(fields[0]))[1] == -np.inf
