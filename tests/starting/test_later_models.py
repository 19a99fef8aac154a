"""A later model reuses an earlier one's set-up, and has the bits that it would have had alone."""

import gc
import sys
import weakref

import launch
import numpy as np
import pytest

from lfric_swe import InitialState, Model
from lfric_swe._infrastructure.fem import reuse
from lfric_swe.psy import _layer

SMALL = {"edge_cells": 6, "dt": 1800}


@pytest.fixture(autouse=True)
def _no_earlier_models(monkeypatch):
    monkeypatch.setattr(reuse, "_stores", {})


def outcome(**settings):
    with Model(**SMALL | settings) as model:
        listing = model.psy_source()
        model.step(2)
        return model.get_vector().tobytes(), model.diagnostics(), listing


def test_a_later_model_plans_nothing_and_repeats_the_first(monkeypatch):
    first = outcome()
    assert outcome() == first  # With no trial step, its first true one needs a few other plans.
    with monkeypatch.context() as patch:
        patch.delattr(_layer, "link_up")
        patch.delattr(_layer, "make_plan")
        assert outcome() == first


def flat(depth):
    return InitialState(geopotential=lambda lon, lat: depth + 100 * np.sin(lat))


@pytest.mark.parametrize(
    ("earlier", "later"),
    [
        ({}, {"jet_speed": 40.0}),
        ({}, {"radius": 6e6}),
        ({}, {"dt": 900}),
        ({}, {"swe_test": "williamson5"}),
        ({"perturbation": 1.0, "seed": 1}, {"perturbation": 1.0, "seed": 2}),
        ({"initial": flat(3e4)}, {"initial": flat(4e4)}),
        pytest.param({}, {"coord_order": 1}, marks=pytest.mark.wide),
        pytest.param({}, {"fv_horizontal_order": 4}, marks=pytest.mark.wide),
        pytest.param({}, {"discretisation": "gungho"}, marks=pytest.mark.wide),
    ],
)
def test_a_model_is_unchanged_by_an_earlier_one_that_differs(earlier, later):
    alone = outcome(**later)[:2]
    reuse._stores.clear()
    assert outcome(**earlier)[:2] != alone
    assert outcome(**later)[:2] == alone


def test_writing_to_one_models_fields_leaves_the_next_alone():
    expected = outcome()
    for _ in range(2):
        with Model(**SMALL) as model:
            model._simulation.scheme.elements.area.assign(1.0)
            model._simulation.scheme.state.u.assign(0.0)
    assert outcome() == expected


def test_what_is_kept_is_bounded(monkeypatch):
    monkeypatch.setattr(reuse, "_MOST_CELLS_IN_ALL", 6 * (5**2 + 6**2))
    for n in (4, 5, 6):
        outcome(edge_cells=n)
    assert len(reuse._stores) == 2
    monkeypatch.setattr(reuse, "_MOST_ITEMS", 10)
    full = weakref.ref([*reuse._stores.values()][-1])
    outcome()
    assert full() is None


def test_a_large_model_leaves_nothing_even_before_garbage_is_collected(monkeypatch):
    monkeypatch.setattr("lfric_swe._infrastructure.fem.domain.MOST_CELLS", 100)
    outcome()  # Compiling leaves cycles of its own.
    gc.disable()
    try:
        with Model(**SMALL) as model:
            model.step(2)
            wind = weakref.ref(model._simulation.scheme.state.u.storage)
        assert wind() is None
    finally:
        gc.enable()
    assert not reuse._stores


UNEVEN = """
from lfric_swe import Model
from lfric_swe._infrastructure.fem import reuse
from mpi4py import MPI

def state(comm):
    with Model(edge_cells=6, dt=1800, reproducible=True, comm=comm) as model:
        model.step(2)
        return model.get_vector().tobytes()

world = MPI.COMM_WORLD
states = [state(world), state(world), state(world.Split(0, -world.rank))]
if world.rank == 1:
    reuse._stores.clear()
assert len({*states, state(world), state(MPI.COMM_SELF)}) == 1
"""


def test_ranks_agree_on_what_to_reuse_whatever_each_has_kept():
    launch.run(sys.executable, "-m", "mpi4py", "-c", UNEVEN, ranks=2, timeout=300)
