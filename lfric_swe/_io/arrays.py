"""Write distributed arrays to HDF5 files without any rank holding a whole one.

Rank 0 first lays a file out, with room for every array. With a parallel build of h5py each rank
then writes its own rows; otherwise the rows pass through rank 0 in bounded pieces.
"""

from __future__ import annotations

import errno
import functools
import io
import os
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import h5py
import numpy as np
from numpy.typing import DTypeLike, NDArray

from lfric_swe._errors import RunError
from lfric_swe._infrastructure.parallel.collective import agree_on_errors
from lfric_swe._io.files import opened, write_at, writing
from lfric_swe._io.unlocked import open_unlocked

if TYPE_CHECKING:  # Reading settings imports this module, and must not start MPI.
    from lfric_swe._infrastructure.parallel.mpi import MPI

PIECE_BYTES = 1 << 22


@dataclass(frozen=True)
class Slab:
    """This rank's rows of an array, and the place of the first of them."""

    start: int
    rows: NDArray

    def offset(self, array_offset: int) -> int:
        """Where the rows go in a file, given where the array begins."""
        return array_offset + self.start * self.rows.itemsize * int(np.prod(self.rows.shape[1:]))

    @property
    def data(self) -> memoryview:
        return np.ascontiguousarray(self.rows).reshape(-1).view(np.uint8).data


def in_parallel(comm: MPI.Comm, path: Path) -> bool:
    """Whether each rank writes for itself.

    MPI's ROMIO takes whatever precedes a colon for a kind of file system, as in `nfs:run.h5`.
    No way of quoting one suits every MPI library, so such a file is written by rank 0.
    """
    return comm.size > 1 and bool(h5py.get_config().mpi) and ":" not in str(path)


@contextmanager
def laying_out(path: Path, **options: Any) -> Iterator[h5py.File]:
    """Make a new file's structure in memory and then write it.

    The HDF5 library does not recover from a failed write, so it is kept away from the disk.
    """
    image = _SparseImage()
    with h5py.File(image, "w", **options) as file:
        yield file
    with writing(path), opened(path, os.O_WRONLY | os.O_CREAT | os.O_TRUNC) as descriptor:
        os.ftruncate(descriptor, image.size)
        for offset, data in image.writes:
            write_at(descriptor, offset, data)


def reserve(group: h5py.Group, name: str, shape: tuple[int, ...], dtype: DTypeLike) -> h5py.Dataset:
    """Add an array that has its place in the file but no values yet."""
    properties = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    properties.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    properties.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
    properties.set_obj_track_times(False)
    kind, space = h5py.h5t.py_create(np.dtype(dtype)), h5py.h5s.create_simple(shape)
    return h5py.Dataset(h5py.h5d.create(group.id, name.encode(), kind, space, dcpl=properties))


def set_attributes(item: h5py.HLObject, **attributes: Any) -> None:
    """Attach attributes, with text in the fixed-length form that every netCDF reader takes."""
    for name, value in attributes.items():
        item.attrs[name] = np.bytes_(value.encode()) if isinstance(value, str) else value


def fill(comm: MPI.Comm, path: Path, slabs: Mapping[str, Slab]) -> None:
    """Give values to arrays that were reserved. Collective."""
    if in_parallel(comm, path):
        _check_room(comm, path, slabs)
        with _parallel_writing(path), h5py.File(path, "r+", driver="mpio", comm=comm) as file:
            for name, slab in slabs.items():
                file[name][slab.start : slab.start + len(slab.rows)] = slab.rows
            file.flush()
        comm.Barrier()
        return
    offsets = None
    if comm.rank == 0:
        with open_unlocked(h5py.File, path) as file:
            offsets = {name: file[name].id.get_offset() for name in slabs}
    offsets = comm.bcast(offsets)
    write_slabs(comm, path, {offsets[name]: slab for name, slab in slabs.items()})


def write_slabs(comm: MPI.Comm, path: Path, slabs: Mapping[int, Slab]) -> None:
    """Write arrays that begin at the given offsets. Collective."""
    if in_parallel(comm, path):
        _write_with_mpi_io(comm, path, slabs)
        return
    pieces = _pieces(slabs)
    with agree_on_errors(comm):
        if comm.rank == 0:
            _write_pieces(path, _collect(comm, pieces))
        else:
            comm.recv(source=0)
            for piece in pieces:
                comm.ssend(piece, dest=0)
            comm.ssend(None, dest=0)


def _pieces(slabs: Mapping[int, Slab]) -> Iterator[tuple[int, bytes]]:
    for array_offset, slab in slabs.items():
        data, offset = slab.data, slab.offset(array_offset)
        for start in range(0, len(data), PIECE_BYTES):
            yield offset + start, bytes(data[start : start + PIECE_BYTES])


def _collect(comm: MPI.Comm, own: Iterator[tuple[int, bytes]]) -> Iterator[tuple[int, bytes]]:
    """Every rank's pieces. Ranks are asked in turn, so that none pile up on rank 0."""
    yield from own
    for rank in range(1, comm.size):
        comm.send(None, dest=rank)
        yield from iter(functools.partial(comm.recv, source=rank), None)


def _write_pieces(path: Path, pieces: Iterator[tuple[int, bytes]]) -> None:
    try:
        with writing(path), opened(path) as descriptor:
            for offset, data in pieces:
                write_at(descriptor, offset, data)
    except RunError:
        for _ in pieces:  # The other ranks are waiting to send theirs.
            pass
        raise


def _write_with_mpi_io(comm: Any, path: Path, slabs: Mapping[int, Slab]) -> None:
    from lfric_swe._infrastructure.parallel.mpi import MPI

    _check_room(comm, path, slabs)
    with _parallel_writing(path):
        file = MPI.File.Open(comm, str(path), MPI.MODE_WRONLY)
        status = MPI.Status()
        for array_offset, slab in slabs.items():
            file.Write_at(slab.offset(array_offset), slab.data, status)
            if status.Get_count(MPI.BYTE) != len(slab.data):
                raise OSError("only part of the data was written")
        file.Sync()
        file.Close()
    comm.Barrier()


def _check_room(comm: MPI.Comm, path: Path, slabs: Mapping[Any, Slab]) -> None:
    """Find a full disk beforehand, because MPI libraries report one poorly or not at all."""
    needed = comm.allreduce(sum(slab.rows.nbytes for slab in slabs.values()))
    with agree_on_errors(comm), writing(path):
        if comm.rank == 0 and shutil.disk_usage(path).free < needed + PIECE_BYTES:
            raise OSError(errno.ENOSPC, "")


@contextmanager
def _parallel_writing(path: Path) -> Iterator[None]:
    from lfric_swe._infrastructure.parallel.mpi import MPI

    try:
        yield
    except (OSError, MPI.Exception) as error:
        raise RunError(
            f"cannot write {path} in parallel: {error}. Check that every node sees the directory "
            "and that the disk has room, then go on with --restart."
        ) from error


class _SparseImage(io.RawIOBase):
    """A file in memory that holds only the bytes written to it."""

    def __init__(self) -> None:
        self.writes: list[tuple[int, bytes]] = []
        self.size = 0
        self._position = 0

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self.size)[whence]
        return self._position

    def truncate(self, size: int | None = None) -> int:
        self.size = self._position if size is None else size
        return self.size

    def write(self, buffer: Any) -> int:
        data = bytes(buffer)
        self.writes.append((self._position, data))
        self.size = max(self.size, self.seek(len(data), os.SEEK_CUR))
        return len(data)

    def readinto(self, buffer: Any) -> int:
        start, found = self._position, bytearray(len(buffer))
        for offset, data in self.writes:
            low, high = max(offset, start), min(offset + len(data), start + len(found))
            if low < high:
                found[low - start : high - start] = data[low - offset : high - offset]
        memoryview(buffer).cast("B")[:] = found
        self.seek(len(found), os.SEEK_CUR)
        return len(found)
