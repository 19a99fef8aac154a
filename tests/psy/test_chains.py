"""Chaining, depth, tiling and threads are choices of speed, which must change no bit."""

from contextlib import closing
from pathlib import Path

import launch
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mpi4py import MPI
from psy_kernels import gather, sum_and_max
from random_chains import REACH, assert_same_bits, noisy, random_program, run, tiling

from lfric_swe import Model
from lfric_swe._infrastructure.fem.domain import Domain
from lfric_swe._meshes.cubed_sphere import CubedSphere
from lfric_swe.psy import CELL_NEIGHBOURS, V2, Field, aX_plus_bY, invoke
from lfric_swe.psy._invoke import chained


@settings(max_examples=2 * settings().max_examples)
@given(
    program=st.randoms(use_true_random=False).map(random_program),
    edge_cells=st.sampled_from([24, 13, 4]),
    deepest=st.integers(0, 9),
    threads=st.sampled_from([2, 1]),
    tile_bytes=st.sampled_from([4096, 64, 2**16, None]),
    backwards=st.booleans(),
)
def test_a_random_chain_gives_the_bits_of_its_invokes(
    program, edge_cells, deepest, threads, tile_bytes, backwards
):
    mesh = CubedSphere(edge_cells, 1.0)
    plain = Domain(mesh, MPI.COMM_SELF, REACH)
    tuned = Domain(mesh, MPI.COMM_SELF, REACH, deepest=deepest, threads=threads)
    with closing(plain), closing(tuned):
        reference = run(program, plain, chained=False)
        with tiling(tile_bytes, backwards):
            assert_same_bits(run(program, tuned, chained=True), reference)


@pytest.mark.parametrize("ranks", [2, pytest.param(7, marks=pytest.mark.wide)])
def test_random_chains_on_ranks_give_the_bits_of_one(ranks):
    done = launch.python(Path(__file__).with_name("chains_on_ranks.py"), 40 // ranks, ranks=ranks)
    assert done.stdout.count("agreed") == ranks


@pytest.mark.parametrize(
    ("example", "size"),
    [
        ("williamson5", {"edge_cells": 40}),
        ("galewsky_high_order", {"edge_cells": 24}),
        ("galewsky_compatible", {"edge_cells": 12}),
        ("vector_cylinder", {"edge_cells": 16}),
        ("radcliffe_williamson5", {"refinements": 3}),
    ],
)
def test_tiles_change_no_bit_of_any_scheme(example, size):
    def outcome(threads):
        with Model(example, threads=threads, **size) as model:
            model.step(2)
            return model.field("vorticity"), model.diagnostics()

    with tiling(None):
        expected = outcome(1)
    for threads in (1, 2):
        with tiling(2**14, backwards=True) as tiled:
            np.testing.assert_equal(outcome(threads), expected)
        assert threads in tiled


def test_a_replay_takes_new_numbers_and_a_look_sees_what_was_asked_before_it(make_domain):
    domain = make_domain(4)
    x, y = noisy(Field(domain, V2)), Field(domain, V2)
    with chained(domain):
        for factor in (1.0, 3.0, 1.0):
            invoke(aX_plus_bY(y, factor, x, 0.0, x))
            np.testing.assert_array_equal(y.owned, factor * x.owned)
        before = x.owned.copy()
        invoke(aX_plus_bY(y, 2.0, x, 0.0, x))
        x.assign(0.0)
    np.testing.assert_array_equal(y.owned, 2 * before)


def test_a_chain_that_an_exception_cuts_short_is_not_run_later(make_domain):
    domain = make_domain(4)
    x, y = noisy(Field(domain, V2)), Field(domain, V2)
    with pytest.raises(KeyError), chained(domain):
        invoke(gather(y, x, CELL_NEIGHBOURS))
        raise KeyError
    assert invoke(sum_and_max(y)) == [0, 0]
