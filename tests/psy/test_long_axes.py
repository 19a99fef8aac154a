"""A kernel takes an Independent axis in batches, so its code does not grow with the axis."""

import numpy as np
import pytest

from lfric_swe.psy import (
    CELL_NEIGHBOURS,
    CELLS,
    DOFS,
    V2,
    Field,
    Max,
    Read,
    ReadWrite,
    Row,
    SimdField,
    invoke,
    kernel,
)
from lfric_swe.psy.simd import Independent, unroll

TRACERS = Independent("tracers")


@kernel(CELLS)
def add_sides(
    cell,
    sides: ReadWrite[V2, 4, TRACERS],
    m: Read[V2, CELL_NEIGHBOURS, TRACERS],
    around: Row[CELL_NEIGHBOURS],
):
    for k in range(m.shape[1]):
        for side in range(4):
            sides[cell, side, k] += m[around[side], k]
        unroll()


@kernel(CELLS)
def count_and_find_greatest(cell, most: Max, visits: ReadWrite[V2], m: Read[V2, TRACERS]):
    visits[cell] += 1
    most[cell] = m[cell, 0]
    for k in range(m.shape[1]):
        most[cell] = max(most[cell], m[cell, k])


@kernel(DOFS)
def double(dof, m: ReadWrite[V2, TRACERS]):
    m[dof] *= 2


def random_field(domain, count, kind=SimdField):
    m = kind(domain, V2, (count,))
    m.assign(np.random.default_rng(count).normal(size=m.owned.shape))
    return m


def check_sides(domain, count, kind=SimdField):
    m, sides = random_field(domain, count, kind), kind(domain, V2, (4, count))
    invoke(add_sides(sides, m))
    np.testing.assert_array_equal(sides.owned, m.owned[CELL_NEIGHBOURS.build(domain.partition)])


def test_the_code_for_300_tracers_is_no_larger_than_that_for_28(make_domain, monkeypatch, tmp_path):
    domain, sizes = make_domain(3), {}
    invoke(add_sides(SimdField(domain, V2, (4, 1)), random_field(domain, 1)))
    for count in (28, 300):  # whose last batches are alike
        monkeypatch.setenv("LFRIC_SWE_CACHE_DIR", str(tmp_path / str(count)))
        check_sides(domain, count)
        [sizes[count]] = (stored.stat().st_size for stored in (tmp_path / str(count)).iterdir())
    assert sizes[300] < 1.1 * sizes[28]


@pytest.mark.parametrize(("count", "kind"), [(3, SimdField), (16, SimdField), (9, Field)])
def test_every_entry_is_visited_once(make_domain, count, kind):
    check_sides(make_domain(3), count, kind)


def test_a_kernel_that_would_notice_batches_gets_the_whole_axis(make_domain):
    m = random_field(make_domain(3), 11)
    visits = Field(m.domain, V2)
    assert invoke(count_and_find_greatest(visits, m)) == [m.owned.max()]
    assert (visits.owned == 1).all()


def test_a_pointwise_kernel_visits_each_entry_once(make_domain):
    m = random_field(make_domain(3), 11)
    before = m.owned.copy()
    invoke(double(m))
    np.testing.assert_array_equal(m.owned, 2 * before)
