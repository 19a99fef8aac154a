"""Loops on a device give what the CPU's give, whatever a user's kernel or NumPy code does."""

import gc
import math
import weakref
from pathlib import Path

import chains_on_a_device
import launch
import numpy as np
import pytest
import users_kernels
from hypothesis import given
from hypothesis import strategies as st
from psy_kernels import add_to_corners, sum_and_max
from random_chains import noisy
from under_test import DEVICE, backend_of, copies
from users_kernels import FUNCTIONS, choosy, mathematics, polynomial, talkative

from lfric_swe import InputError
from lfric_swe._infrastructure.fem.domain import Domain
from lfric_swe._infrastructure.fem.field import SimdField
from lfric_swe._infrastructure.mesh.partition import OWNED, partition
from lfric_swe._infrastructure.parallel.startup import world
from lfric_swe._infrastructure.solvers.vectors import Vector
from lfric_swe._meshes.cubed_sphere import CubedSphere
from lfric_swe._meshes.plane import Plane, Rectangles
from lfric_swe._meshes.triangular import RefinedPolyhedron
from lfric_swe.psy import (
    CELL_VERTICES,
    CELLS,
    DOFS,
    V0,
    V2,
    Field,
    Read,
    Table,
    Write,
    inc_X_plus_bY,
    invoke,
    kernel,
    setval_c,
    sum_X,
)
from lfric_swe.psy._backends.cpu.cache import collector_paused
from lfric_swe.psy._backends.cpu.runs import Runs
from lfric_swe.psy._backends.gpu.generator import WARP
from lfric_swe.psy._backends.gpu.warps import coloured_warps

FACTOR = 2.0


def test_random_programs_give_the_bits_of_the_cpu():
    chains_on_a_device.main()


@pytest.mark.wide
def test_random_programs_give_the_bits_and_messages_of_the_cpu_on_three_ranks():
    done = launch.python(Path(__file__).with_name("chains_on_a_device.py"), ranks=3)
    assert done.stdout.count("agreed") == 3


def test_the_functions_of_mathematics_are_within_a_few_roundings_of_pythons(make_domain):
    domain, expected = make_domain(), np.zeros((96, FUNCTIONS))
    x, y = Field(domain, V2), Field(domain, V2, (FUNCTIONS,))
    x.assign(np.linspace(0.01, 0.99, 96))
    invoke(mathematics(y, x))
    for cell in range(96):
        mathematics.function.py_func(cell, expected, x.owned)
    # The worst of these in the CUDA Programming Guide's table of errors is tgamma, at 10 ulps.
    np.testing.assert_allclose(y.owned[:, :-1], expected[:, :-1], rtol=12 * np.finfo(float).eps)
    np.testing.assert_allclose(y.owned[:, -1], expected[:, -1], rtol=3 * np.finfo("f").eps)


@pytest.mark.wide
@pytest.mark.parametrize("reproducible", [False, True])
@pytest.mark.parametrize(
    ("edge_cells", "kind", "shape"),
    [(1, Field, ()), (430, Field, ()), (19, SimdField, (3,)), (19, Field, (2,))],
)
def test_sums_of_any_length(make_domain, reproducible, edge_cells, kind, shape):
    """C430 has more terms than two levels of pieces can take."""
    x = noisy(kind(make_domain(edge_cells, reproducible=reproducible), V2, shape))
    [total], terms = invoke(sum_X(x)), x.owned.ravel()
    # Higham's bound for a sum in which no term passes through more than 200 additions.
    assert abs(total - math.fsum(terms)) <= 200 * 2.0**-53 * abs(terms).sum()
    assert invoke(sum_X(x)) == [total]
    if reproducible:
        on_cpu = noisy(kind(make_domain(edge_cells, "cpu", reproducible=True), V2, shape))
        assert invoke(sum_X(on_cpu)) == [total]


@pytest.mark.parametrize("reproducible", [False, True])
@pytest.mark.parametrize("odd", [-0.5, math.nan, math.inf, -math.inf])
def test_a_maximum_is_the_cpus_whatever_the_terms(make_domain, reproducible, odd):
    found = []
    for domain in (
        make_domain(20, reproducible=reproducible),
        make_domain(20, "cpu", reproducible=reproducible),
    ):
        x = Field(domain, V2)
        x.assign(np.where(np.arange(2400) == 2222, odd, -1.0))
        found.append(invoke(sum_and_max(x)))
    np.testing.assert_equal(*found)
    assert found[0][1] == (math.inf if math.isnan(odd) else max(odd, -1.0))


MESHES = st.one_of(
    st.integers(1, 70).map(lambda n: CubedSphere(n, 1.0)),
    st.tuples(st.integers(4, 70), st.integers(4, 9)).map(
        lambda n: Plane(Rectangles(n, (1.0, 1.0)))
    ),
    st.integers(0, 3).map(lambda n: RefinedPolyhedron("icosahedron", n, 1.0)),
)


@given(MESHES, st.sampled_from([1, 3]), st.booleans())
def test_no_two_threads_of_a_launch_increment_one_vertex(mesh, ranks, in_order):
    part = partition(mesh, ranks - 1, ranks, 1)
    runs, level = Runs(part, CELLS, [CELL_VERTICES], True), OWNED + 2
    phases = [rows for [rows] in runs.phases(level, 1, None)]
    rows, parts, stride = coloured_warps(runs, phases, in_order)
    assert rows[:, 1].min() >= 1 and rows[:, 1].max() <= WARP
    visited = []
    for launch_rows in (rows[each] for each in parts if each):
        threads = np.concatenate([row + stride * np.arange(row[1])[:, None] for row in launch_rows])
        cells, corners = threads[:, 0], threads[:, 2:]
        np.testing.assert_array_equal(corners, CELL_VERTICES.rows(part, cells))
        assert len(np.unique(corners)) == corners.size
        visited += cells.tolist()
    assert sorted(visited) == list(range(part.numbering[CELLS].ends[level]))


def test_increments_outside_reproducible_mode_differ_from_the_cpus_only_by_rounding(make_domain):
    totals = []
    for domain in (make_domain(35), make_domain(35), make_domain(35, "cpu")):
        x, total = Field(domain, V2), Field(domain, V0)
        x.assign(np.random.default_rng(0).uniform(1, 2, 6 * 35**2))
        invoke(add_to_corners(total, x))
        totals.append(total.owned)
    np.testing.assert_array_equal(totals[0], totals[1])
    np.testing.assert_allclose(totals[0], totals[2], rtol=3 * np.finfo(float).eps)


def test_new_numbers_need_no_new_graph(make_domain, monkeypatch):
    domain, weights, graphs = make_domain(), np.zeros(2), []
    device, x, y = backend_of(domain).device, Field(domain, V2), Field(domain, V2)
    make = device.graph
    monkeypatch.setattr(device, "graph", lambda launches: graphs.append(1) or make(launches))
    x.assign(2.0)
    for k in range(6):
        weights[:] = k, k % 2
        invoke(polynomial(y, x, k // 2, weights))
        weights[:] = np.nan  # The device may not have begun, but must have its copy.
        assert (y.owned == k // 2 + 2 * k + 4 * (k % 2)).all()
    assert len(graphs) == 1


def test_a_field_is_copied_only_when_the_other_side_has_changed_it(make_domain):
    domain = make_domain()
    x, y = Field(domain, V2), Field(domain, V2)
    y.assign(1.0)
    for _ in range(3):
        invoke(inc_X_plus_bY(x, 1.0, y))
    assert copies(domain) == (2, 0)
    assert x.owned.sum() == x.owned.size * 3 == 3 * y.owned.sum()
    invoke(inc_X_plus_bY(x, 1.0, y))
    assert copies(domain) == (2, 1)
    x.data[0] += 10
    assert invoke(sum_X(x)) == [4 * 96 + 10]
    assert copies(domain) == (3, 2)


def test_a_view_that_is_kept_stays_true_as_on_the_cpu(make_domain):
    domain = make_domain()
    x, y = Field(domain, V2), Field(domain, V2)
    seen, written = x.owned[5:].reshape(-1, 7).T, y.data[:]
    for k in (1.0, 2.0, 3.0):
        written[:] = k
        invoke(inc_X_plus_bY(x, 1.0, y))
        assert (seen == k * (k + 1) / 2).all()
    written[:] = 4.0
    del seen, written
    invoke(inc_X_plus_bY(x, 1.0, y))
    before = copies(domain)
    invoke(inc_X_plus_bY(x, 1.0, y))
    assert invoke(sum_X(x)) == [14 * 96] and copies(domain) == before


def test_a_solvers_vector_can_be_read_and_written_whole(make_domain):
    vector = Vector([Field(make_domain(), V2)] * 2)
    invoke(setval_c(vector[1], 2.0))
    vector.data[:] += 1.0
    assert invoke(sum_X(vector[0]), sum_X(vector[1])) == [96, 3 * 96]


def test_fields_keep_their_values_when_their_domain_closes(make_domain):
    x = Field(make_domain(), V2)
    invoke(setval_c(x, 7.0))
    x.domain.close()
    invoke(setval_c(Field(make_domain(), V2), 8.0))
    assert (x.owned == 7.0).all()


def test_each_exception_of_a_kernel_is_raised_as_on_the_cpu(make_domain):
    def outcome(domain, value):
        x = Field(domain, V2)
        x.assign(np.where(np.arange(96) == 50, value, 1.0))
        with pytest.raises((ValueError, OverflowError)) as caught:
            invoke(choosy(x))
        x.assign(1.0)
        assert invoke(choosy(x), sum_X(x)) == [2 * 96]
        return type(caught.value).__name__, str(caught.value)

    device, cpu = make_domain(), make_domain(device="cpu")
    assert outcome(device, -1.0) == outcome(cpu, -1.0)
    assert outcome(device, 101.0) == outcome(cpu, 101.0)
    assert users_kernels.__file__ in outcome(device, 101.0)[1]


def test_a_kernel_that_prints_is_refused(make_domain):
    with pytest.raises(InputError, match="talkative uses something that a GPU does not have"):
        invoke(talkative(Field(make_domain(), V2)))


def test_a_changed_constant_is_compiled_again(make_domain, monkeypatch):
    @kernel(DOFS)
    def constant(dof, x: Write):
        x[dof] = FACTOR

    x = Field(make_domain(), V2)
    for factor in (2.0, 2.0, 2.0, 3.0):
        monkeypatch.setitem(globals(), "FACTOR", factor)
        assert invoke(constant(x), sum_X(x)) == [96 * factor]


def test_debug_names_a_mistake_before_the_device_makes_it(make_domain):
    @kernel(DOFS)
    def look_up(dof, y: Write, x: Read, table: Table[2]):
        y[dof] = table[int(x[dof])]

    domain = make_domain(debug=True)
    x, y = Field(domain, V2), Field(domain, V2)
    invoke(setval_c(x, 1.0), look_up(y, x, np.array([5.0, 6.0])))
    assert (y.owned == 6.0).all()
    with pytest.raises(InputError, match="indexes table with 1000000000000"):
        invoke(setval_c(x, 1e12), look_up(y, x, np.zeros(2)))


def test_the_collector_may_close_several_domains_at_once(make_domain):
    def abandon():
        domain = Domain(CubedSphere(20, 1.0), world(), 1, device=DEVICE)
        domain.cycle = x = Field(domain, V2)
        invoke(setval_c(x, 1.0), sum_X(x))
        invoke(setval_c(x, 2.0))
        return weakref.ref(domain)

    with collector_paused():
        abandoned = [abandon() for _ in range(8)]
    gc.collect()
    assert not any(domain() for domain in abandoned)
    x = Field(make_domain(20), V2)
    assert invoke(setval_c(x, 3.0), sum_X(x)) == [3 * 2400]
