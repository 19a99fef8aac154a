"""A rank's share of the mesh, with the means to compute and communicate on it."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from lfric_swe._infrastructure.fem.pool import Pool
from lfric_swe._infrastructure.mesh.base import GlobalMesh
from lfric_swe._infrastructure.mesh.partition import ANNEXED, partition
from lfric_swe._infrastructure.parallel.halo import Halos
from lfric_swe._infrastructure.parallel.mpi import MPI
from lfric_swe._infrastructure.parallel.reductions import Reductions
from lfric_swe._infrastructure.parallel.timers import Timers

_DEEPEST_HALO = 8  # enough for a whole preconditioner, or a Runge-Kutta step
_NOMINAL_WIDTH = 48  # a lone rank has no halo, and plans as one of 24 would at C96


class Domain:
    """Everything that fields on one mesh share. Construction and `close` are collective.

    Kernels may reach `halo_depth` layers out. The halo is deeper than that if the partitions are
    wide enough, or if `deepest` says so, which lets one exchange serve several loops.
    """

    def __init__(
        self,
        mesh: GlobalMesh,
        comm: MPI.Comm,
        halo_depth: int,
        *,
        deepest: int | None = None,
        threads: int = 1,
        reproducible: bool = False,
        check_halos: bool = False,
        debug: bool = False,
    ) -> None:
        self.mesh = mesh
        self.comm = comm.Dup()  # so that our messages never meet the caller's
        self.threads, self.reproducible, self.check_halos = threads, reproducible, check_halos
        self.debug, self.is_root = debug, comm.rank == 0
        # Plans must be the same on every rank, so they follow the mean partition, taken as square.
        mean_width = math.isqrt(mesh.cell_count // comm.size)
        self.partition_width = mean_width if comm.size > 1 else _NOMINAL_WIDTH
        if deepest is None:
            deepest = min(_DEEPEST_HALO, self.partition_width // 2)
        self.partition = partition(mesh, comm.rank, comm.size, max(halo_depth, deepest))
        self.promised_level = ANNEXED + halo_depth  # to which kernels may reach
        self.outermost_level = ANNEXED + self.partition.depth
        self.timers = Timers(self.comm)
        self.halos = Halos(self.comm, self.partition)
        self.reductions = Reductions(self.comm, self.timers, 2 * mesh.cell_count, reproducible)
        self.pool = Pool()
        self.notes: set[str] = set()  # for the user, from whatever is built on it
        self.layouts: dict[Any, int] = {}  # a number for each kind of field
        self.psy_layer: Any = None  # the first invoke attaches it
        self.closers: list[Callable[[], None]] = [self.halos.close]  # called last first
        self.chained = False  # whether invokes may wait: see `chaining`
        self.pending: list[Any] = []  # invokes that have not run yet
        self.rehearsing: Rehearsal | None = None

    def chaining(self, wanted: bool = True) -> "_Chaining":
        """Within this, invokes may wait to run together, so all ranks must do everything alike.

        They run at the next reduction, solve or look at a field's values, or else at the end.
        """
        return _Chaining(self, wanted)

    def flush(self) -> None:
        """Run the invokes that are waiting."""
        if self.pending:
            self.psy_layer.run_pending()

    @contextmanager
    def rehearsal(self, stand_in: float = 2.0, *, planning: bool = False) -> Iterator[None]:
        """Within this, invokes are compiled, and planned on request, but change nothing.

        Every reduction gives `stand_in`. As a Courant number, the default calls for substeps.
        """
        self.flush()
        self.rehearsing = rehearsal = Rehearsal(stand_in, planning)
        try:
            yield
        finally:
            self.rehearsing = None
            for field, level in rehearsal.clean.items():
                field.clean = level

    def close(self) -> None:
        if self.comm != MPI.COMM_NULL:
            while self.closers:
                self.closers.pop()()
            self.comm.Free()


class Rehearsal:
    """The state of `Domain.rehearsal`."""

    def __init__(self, stand_in: float, planning: bool) -> None:
        self.stand_in, self.planning = stand_in, planning
        self.clean: dict[Any, int] = {}  # each field's true level, while plans pretend to change it


class _Chaining:
    __slots__ = ("_before", "_domain", "_wanted")

    def __init__(self, domain: Domain, wanted: bool) -> None:
        self._domain, self._wanted = domain, wanted

    def __enter__(self) -> None:
        domain = self._domain
        if not self._wanted:
            domain.flush()
        self._before, domain.chained = domain.chained, self._wanted

    def __exit__(self, kind: object, *_: object) -> None:
        domain = self._domain
        try:
            if kind is not None:  # The exception may be this rank's alone.
                domain.pending.clear()
            elif not self._before:
                domain.flush()
        finally:
            domain.chained = self._before
