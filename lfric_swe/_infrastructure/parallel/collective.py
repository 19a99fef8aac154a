"""Ways for ranks to agree."""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from lfric_swe._errors import ModelError

if TYPE_CHECKING:
    from lfric_swe._infrastructure.parallel.mpi import MPI


@contextmanager
def agree_on_errors(comm: MPI.Comm) -> Iterator[None]:
    """Raise on every rank the first ModelError of any. Collective; the block must not be."""
    failure = None
    try:
        yield
    except ModelError as error:
        failure = error
    first = comm.allreduce(comm.size if failure is None else comm.rank, op=min)
    if first < comm.size:
        raise comm.bcast(failure, root=first)


def idle_barrier(comm: MPI.Comm) -> None:
    """A barrier that leaves the cores to the ranks that are still working."""
    arrived = comm.Ibarrier()
    began = time.perf_counter()
    while not arrived.Test():
        time.sleep(min(0.02, (time.perf_counter() - began) / 20))
