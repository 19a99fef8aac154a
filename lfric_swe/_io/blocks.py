"""Move values between the model's partition and the order of cells in files.

Files list cells by global id. Each rank looks after one even, contiguous block of that list, so
its part of any array is one range of bytes.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from lfric_swe._infrastructure.mesh.base import Ids, share, share_of

if TYPE_CHECKING:  # Reading settings imports this module, and must not start MPI.
    from lfric_swe._infrastructure.parallel.mpi import MPI


class FileBlocks:
    """The planned exchange between owned cells and blocks. Everything here is collective."""

    def __init__(self, comm: MPI.Comm, cell_ids: Ids, cell_count: int) -> None:
        self.comm = comm
        self.cell_count = cell_count
        self.start, self.stop = share(comm.rank, cell_count, comm.size)
        self._owned_order = np.argsort(cell_ids, kind="stable")
        self._owned_counts = np.bincount(
            share_of(cell_ids, cell_count, comm.size), minlength=comm.size
        )
        self._block_counts = np.empty_like(self._owned_counts)
        comm.Alltoall(self._owned_counts, self._block_counts)
        arrivals = self._exchange(
            cell_ids[self._owned_order], self._owned_counts, self._block_counts
        )
        self._block_order = arrivals - self.start

    @property
    def cells(self) -> Ids:
        """The global ids in this rank's block."""
        return np.arange(self.start, self.stop, dtype=np.int64)

    def from_owned(self, values: NDArray) -> NDArray:
        """(owned, ...) values as (block, ...)."""
        arrivals = self._exchange(values[self._owned_order], self._owned_counts, self._block_counts)
        block = np.empty_like(arrivals)
        block[self._block_order] = arrivals
        return block

    def to_owned(self, block: NDArray) -> NDArray:
        """(block, ...) values as (owned, ...)."""
        arrivals = self._exchange(block[self._block_order], self._block_counts, self._owned_counts)
        values = np.empty_like(arrivals)
        values[self._owned_order] = arrivals
        return values

    def _exchange(self, rows: NDArray, sent: NDArray, received: NDArray) -> NDArray:
        width = math.prod(rows.shape[1:])
        arrivals = np.empty((received.sum(), *rows.shape[1:]), rows.dtype)
        self.comm.Alltoallv(
            [np.ascontiguousarray(rows), (sent * width).tolist()],
            [arrivals, (received * width).tolist()],
        )
        return arrivals
