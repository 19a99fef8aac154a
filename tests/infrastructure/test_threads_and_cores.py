"""The BLAS's one thread, and the count of threads on each core. See also tests/clusters."""

import os
from types import SimpleNamespace

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from lfric_swe import Model
from lfric_swe._infrastructure.parallel import cores


def blas_threads():
    return {found["num_threads"] for found in threadpool_info() if found["user_api"] == "blas"}


def test_a_step_has_one_blas_thread_and_then_the_script_has_its_own_again():
    seen = []
    with Model("williamson5", edge_cells=6) as model, threadpool_limits(2, "blas"):
        before = blas_threads()
        model.add_forcing(lambda state, dt: seen.append(blas_threads()))
        model.step()
        assert (seen, blas_threads()) == ([{1}], before)
    assert 2 in before


@pytest.mark.parametrize(
    ("ranks", "threads", "load", "note"),
    [  # Each rank is its cores, and those of its main thread.
        (5 * [("01", "01")], 2, 5, "5 rank(s) of 2 threads will share 2 core(s)"),
        ([("0", "0"), ("1", "1")], 2, 2, "1 rank(s) of 2 threads will share 1 core(s)"),
        ([("01", "0"), ("23", "2")], 2, 1, ""),
        (9 * [("012345678", "012345678")], 1, 1, ""),
        (3 * [("01", "01")], 1, 1.5, ""),  # which the launcher has had to be told to allow
        (2 * [("0123", "0")], 2, 2, "OpenMP is tying 2 threads to one core"),
        (2 * [("01", "0")], 1, 2, "OpenMP is tying 2 threads to one core"),
    ],
)
def test_crowding_counts_every_rank_of_the_node(monkeypatch, ranks, threads, load, note):
    everyone = [(frozenset(own), frozenset(own), frozenset(main)) for own, main in ranks]
    node = SimpleNamespace(allgather=lambda _: everyone, Free=lambda: None)
    comm = SimpleNamespace(Split_type=lambda _: node, allreduce=lambda value, op: value)
    monkeypatch.setattr(cores, "usable_cores", lambda: everyone[0][0])
    found = cores.crowding(comm, threads)
    assert (found.threads_per_core, found.note.partition(",")[0]) == (load, note)


@pytest.mark.skipif(len(os.sched_getaffinity(0)) < 2, reason="needs two cores")
def test_a_limit_on_threads_is_not_passed_over_in_silence(monkeypatch):
    monkeypatch.setattr("numba.config.NUMBA_NUM_THREADS", 1)
    with pytest.warns(match="Only 1 of the 2 threads will run. Set NUMBA_NUM_THREADS=2"):
        Model("williamson5", edge_cells=6, threads=2).close()
