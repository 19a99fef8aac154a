"""A rank's share of the mesh, with the means to compute and communicate on it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from mpi4py import MPI

from lfric_swe._infrastructure.mesh.base import GlobalMesh
from lfric_swe._infrastructure.mesh.partition import ANNEXED, partition
from lfric_swe._infrastructure.parallel.halo import Halos
from lfric_swe._infrastructure.parallel.reductions import Reductions
from lfric_swe._infrastructure.parallel.timers import Timers


class Domain:
    """Everything that fields on one mesh share. Construction and `close` are collective."""

    def __init__(
        self,
        whole: GlobalMesh,
        comm: MPI.Comm,
        halo_depth: int,
        *,
        threads: int = 1,
        reproducible: bool = False,
        check_halos: bool = False,
    ) -> None:
        self.whole = whole
        self.comm = comm.Dup()  # so that our messages never meet the caller's
        self.threads, self.reproducible, self.check_halos = threads, reproducible, check_halos
        self.partition = partition(whole, comm.rank, comm.size, halo_depth)
        self.outermost_level = ANNEXED + halo_depth
        self.timers = Timers(self.comm)
        self.halos = Halos(self.comm, self.partition, self.timers)
        self.reductions = Reductions(self.comm, self.timers, 2 * whole.cell_count, reproducible)
        self.layouts: dict[Any, int] = {}
        self.psy_layer: Any = None  # the first invoke attaches it
        self.closers: list[Callable[[], None]] = [self.halos.close]
        self.rehearsing = False

    @contextmanager
    def rehearsal(self) -> Iterator[None]:
        """Within this, invokes are generated and compiled, but change nothing."""
        self.rehearsing = True
        try:
            yield
        finally:
            self.rehearsing = False

    @contextmanager
    def chaining(self, wanted: bool = True) -> Iterator[None]:
        """Within this, invokes may wait to run together, so all ranks must do everything alike."""
        yield

    def close(self) -> None:
        if self.comm != MPI.COMM_NULL:
            while self.closers:
                self.closers.pop()()
            self.comm.Free()
