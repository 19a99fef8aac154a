"""Global sums and maxima, on one rank."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mpi4py import MPI

from lfric_swe._infrastructure.parallel.reductions import Reductions
from lfric_swe._infrastructure.parallel.timers import Timers


@given(st.lists(st.floats(-1e30, 1e30), min_size=1, max_size=200), st.randoms())
def test_reproducible_sums_ignore_order_and_are_accurate(terms, random):
    reductions = Reductions(MPI.COMM_SELF, Timers(MPI.COMM_SELF), 200, reproducible=True)
    total, again = reductions.sums(np.array(terms), np.array(random.sample(terms, len(terms))))
    assert total == again
    assert abs(total - math.fsum(terms)) <= 2e-16 * (abs(total) + max(map(abs, terms)))


@pytest.mark.parametrize("reproducible", [False, True])
def test_reductions_do_not_hide_a_nan(reproducible):
    reductions = Reductions(MPI.COMM_SELF, Timers(MPI.COMM_SELF), 9, reproducible)
    terms = np.array([1.0, np.nan, 2.0])
    assert not np.isfinite([*reductions.sums(terms), *reductions.maxima(terms)]).any()
