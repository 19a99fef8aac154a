"""Which cores a rank may use, and how many threads of its node want the same ones.

With OMP_PLACES or OMP_PROC_BIND, an OpenMP library ties the main thread to one "place" as soon as
it loads, which PETSc or NumPy may make it do. The system then reports only that place's cores.
"""

from __future__ import annotations

import ctypes
import os
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, NamedTuple

from threadpoolctl import ThreadpoolController

if TYPE_CHECKING:
    from lfric_swe._infrastructure.parallel.mpi import MPI

_BINDING = ("OMP_PLACES", "OMP_PROC_BIND", "GOMP_CPU_AFFINITY", "KMP_AFFINITY")


class Crowding(NamedTuple):
    """The busiest core of a job, and what to say of it."""

    threads_per_core: float
    note: str  # '' if each thread has a core, or if it is ranks alone that outnumber the cores


def openmp_binding() -> list[str]:
    """The variables that ask OpenMP to tie threads to cores."""
    if os.environ.get("OMP_PROC_BIND", "").lower() == "false":
        return []
    return [name for name in _BINDING if os.environ.get(name)]


def usable_cores() -> frozenset[int]:
    """The cores that this rank was given, before OpenMP tied its main thread to some of them."""
    return _main_threads_cores().union(_openmp_places() if openmp_binding() else ())


@contextmanager
def unbound() -> Iterator[None]:
    """Let the threads and processes that start within this block have all the rank's cores."""
    own, usable = _main_threads_cores(), usable_cores()
    if own == usable:
        yield
        return
    os.sched_setaffinity(0, usable)
    try:
        yield
    finally:
        os.sched_setaffinity(0, own)


def crowding(comm: MPI.Comm, threads: int) -> Crowding:
    """Compare the threads of all the ranks on each node with their cores. Collective."""
    from lfric_swe._infrastructure.parallel.mpi import MPI

    usable, main = usable_cores(), _main_threads_cores()
    stays_with_main = os.environ.get("OMP_PROC_BIND", "").lower() in ("master", "primary")
    team = main if stays_with_main else usable
    node = comm.Split_type(MPI.COMM_TYPE_SHARED)  # type: ignore[attr-defined]
    given, teams, mains = zip(*node.allgather((usable, team, main)), strict=True)
    node.Free()
    as_given = _busiest(given, threads)
    as_bound = max(_busiest(teams, threads), _busiest(mains, 1))
    note = ""
    if as_bound > max(as_given, 1):
        names = " and ".join(openmp_binding())
        note = (
            f"OpenMP is tying {as_bound:.3g} threads to one core, which is slow. Unset {names}, "
            "or have the launcher give each rank cores of its own."
        )
    elif as_given > 1 and threads > 1:
        sharers = sum(bool(usable & theirs) for theirs in given)
        note = (
            f"{sharers} rank(s) of {threads} threads will share {len(usable)} core(s), which is "
            f"slow. Use fewer, or give each rank {threads} cores: `mpiexec --map-by "
            f"slot:PE={threads}` or `srun --cpus-per-task={threads}`."
        )
    return comm.allreduce(Crowding(max(as_given, as_bound), note), op=max)


def _busiest(choices: Sequence[frozenset[int]], threads: int) -> float:
    """The load on the busiest core, if each rank spreads its threads evenly over its own."""
    load: dict[int, float] = defaultdict(float)
    for cores in choices:
        for core in cores:
            load[core] += threads / len(cores)
    return round(max(load.values()), 6)  # so that ninths add up to one


def _main_threads_cores() -> frozenset[int]:
    if hasattr(os, "sched_getaffinity"):
        return frozenset(os.sched_getaffinity(0))
    return frozenset(range(os.cpu_count() or 1))


def _openmp_places() -> Iterator[int]:
    """The cores of every place, in each OpenMP library that has been loaded."""
    for found in ThreadpoolController().select(user_api="openmp").info():
        library = ctypes.CDLL(found["filepath"])
        for place in range(getattr(library, "omp_get_num_places", int)()):  # new in OpenMP 4.5
            cores = (ctypes.c_int * library.omp_get_place_num_procs(place))()
            library.omp_get_place_proc_ids(place, cores)
            yield from cores
