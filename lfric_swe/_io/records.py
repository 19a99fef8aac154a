"""Append records to an HDF5 file so that no kill can damage it.

The HDF5 library changes its metadata in many writes, and its one safe mode (SWMR) shuts out
ordinary readers. So the library only lays the file out, and records are appended here:

1. A record's values go after the last record, where no reader looks.
2. The chunk index gains an entry. Every address follows from the record's number, so an index
   node is written once with all its entries, and afterwards only its count and its link change.
3. The commit, one write to the file's first page, makes every variable longer. The kernel never
   abandons a write inside a page, so this is the moment at which new records appear.

The index is the version 1 B-tree of the HDF5 File Format Specification, at a fixed depth.
"""

import os
import shutil
import struct
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from lfric_swe._io.files import replacing, write_at
from lfric_swe._io.headers import (
    ADDRESS,
    END_OF_FILE_AT,
    UNDEFINED,
    ForeignFileError,
    bring_to_front,
    locate,
)
from lfric_swe._io.unlocked import is_open_in_this_process, open_unlocked

_FAN_OUT = 64  # entries in an index node, fixed by superblock version 0
_LEVELS = 4
_NODE_HEADER = struct.Struct("<4sBBHQQ")

MOST_RECORDS = _FAN_OUT**_LEVELS
MOST_CELLS = (2**32 - 1) // 8  # a record of one field is one chunk


def create_variables(file: h5py.File, types: Mapping[str, np.dtype]) -> None:
    """Give an empty file its record variables, given the type and shape of one record of each."""
    # Made first, and named afterwards, so that their headers lie together in the first page.
    variables = {
        name: file.create_dataset(
            None,
            (0, *record.shape),
            record.base,
            maxshape=(None, *record.shape),
            chunks=(1, *record.shape),
            track_order=False,
        )
        for name, record in types.items()
    }
    for name, variable in variables.items():
        file[name] = variable


def stored_types(file: h5py.File) -> dict[str, np.dtype]:
    """What `create_variables` was given, in its order, which an older h5py does not list."""
    growing = [(name, x) for name, x in file.items() if x.maxshape[:1] == (None,)]
    growing.sort(key=lambda item: h5py.h5o.get_info(item[1].id).addr)
    return {name: np.dtype((x.dtype, x.shape[1:])) for name, x in growing}


def _replace_with_copy(path: Path) -> None:
    """Leave the old file to the reader that has it open, and give its name to a copy.

    Otherwise HDF5 would hide the new records from every later reader in this process.
    """
    cure = f"Close the dataset that has {path.name} open, so that no copy of it is needed."
    with replacing(path.resolve(), cure=cure) as draft:
        shutil.copy2(path, draft)


@dataclass(frozen=True)
class _Variable:
    """Where a record variable's changing numbers lie in the file."""

    length_at: int
    index_at: int
    dimensions: int
    record_bytes: int

    @property
    def entry(self) -> np.dtype:
        """An index entry: a chunk's size, filters and coordinates, then the address of a child."""
        start = ("start", "<u8", (self.dimensions + 1,))
        return np.dtype([("size", "<u4"), ("filters", "<u4"), start, ("child", "<u8")])

    @property
    def node_bytes(self) -> int:
        # A last key, with no child, closes the range.
        return _NODE_HEADER.size + (_FAN_OUT + 1) * self.entry.itemsize - ADDRESS.size


class RecordFile:
    """The writer's handle on the record variables `names` of a file."""

    def __init__(self, path: Path, names: Sequence[str]) -> None:
        if is_open_in_this_process(path):
            _replace_with_copy(path)
        self._descriptor = os.open(path, os.O_RDWR)
        try:
            self._survey(path, names)
        except BaseException:
            os.close(self._descriptor)
            raise

    def _survey(self, path: Path, names: Sequence[str]) -> None:
        with open_unlocked(h5py.File, path) as file:
            types = stored_types(file)
            if types.keys() != set(names):
                raise ForeignFileError(f"it holds {', '.join(sorted(types))}")
            self._variables = [self._describe(file[name], types[name]) for name in names]
            self.count: int = len(file[names[0]])
            self.committed = self.count
        self._value_offsets = np.cumsum([0, *(v.record_bytes for v in self._variables)]).tolist()
        self._node_offsets = np.cumsum([0, *(v.node_bytes for v in self._variables)]).tolist()
        # Readers that opened the file a while ago trust the size it had then. Spare room, which
        # takes no disk space, lets them read records that have appeared since.
        self._spare = max(4 * self._value_offsets[-1], 1 << 24)
        last = max(max(v.length_at, v.index_at) for v in self._variables) + ADDRESS.size
        self._head = bytearray(os.pread(self._descriptor, last, 0))

        (end,) = ADDRESS.unpack_from(self._head, END_OF_FILE_AT)
        roots = [ADDRESS.unpack_from(self._head, v.index_at)[0] for v in self._variables]
        self._base = 0
        self._base = end if roots[0] == UNDEFINED else roots[0] - self._root(0)
        in_place = all(root in (UNDEFINED, self._root(k)) for k, root in enumerate(roots))
        slack = end - self._address(self.count)
        if self._head[8] != 0 or not in_place or slack not in (0, self._spare):
            raise ForeignFileError("another program has changed it")

    def is_at(self, path: Path) -> bool:
        """Whether `path` still names this file."""
        return path.exists() and os.path.samestat(path.stat(), os.fstat(self._descriptor))

    def next_offsets(self) -> list[int]:
        """Where each variable's values for the next record must be written."""
        return [self._address(self.count) + offset for offset in self._value_offsets[:-1]]

    def add(self) -> None:
        """Enter the next record, whose values have been written, in the index."""
        self._write_index(self.count + 1)
        self.count += 1

    def commit(self) -> None:
        """Show readers the records that have been added."""
        end = self._address(self.count)
        with suppress(OSError):  # Under a limit on file size, do without the spare room.
            os.ftruncate(self._descriptor, end + 2 * self._spare)
            end += self._spare
        self._write_head(self.count, end)

    def keep(self, count: int) -> None:
        """Drop all but the first `count` records (at least one), and the spare room."""
        self._write_head(count, self._address(count))
        self.sync()
        self._write_index(count)
        os.ftruncate(self._descriptor, self._address(count))

    def sync(self) -> None:
        os.fsync(self._descriptor)

    def close(self) -> None:
        # The file is whole already, so a disk that has failed costs nothing here.
        with suppress(OSError):
            if self.count:
                self.keep(self.count)
        self.release()

    def release(self) -> None:
        """In place of `close`, to leave the file just as it is."""
        os.close(self._descriptor)

    def _write_head(self, count: int, end: int) -> None:
        self.sync()  # Even after a power cut, the head promises only what is there.
        ADDRESS.pack_into(self._head, END_OF_FILE_AT, end)
        for number, variable in enumerate(self._variables):
            ADDRESS.pack_into(self._head, variable.length_at, count)
            ADDRESS.pack_into(self._head, variable.index_at, self._root(number))
        write_at(self._descriptor, 0, bytes(self._head))
        self.count = self.committed = count

    def _address(self, record: Any) -> Any:
        """Where records begin. Each holds its values, then the index nodes that start with it."""
        nodes_before = sum(-(-record // _FAN_OUT ** (level + 1)) for level in range(_LEVELS))
        return self._base + record * self._value_offsets[-1] + nodes_before * self._node_offsets[-1]

    def _node_address(self, number: int, level: int, first: Any) -> Any:
        """Where variable `number` has the nodes of a level that start with records `first`."""
        nodes = self._address(first) + self._value_offsets[-1]
        return nodes + level * self._node_offsets[-1] + self._node_offsets[number]

    def _root(self, number: int) -> int:
        return self._node_address(number, _LEVELS - 1, 0)

    def _write_index(self, count: int) -> None:
        """Write, from the leaves up, the nodes that change when record `count - 1` is the last."""
        for level in range(_LEVELS):
            child_span = _FAN_OUT**level
            if level and (count - 1) % child_span and count > self.count:
                break
            span = child_span * _FAN_OUT
            first = (count - 1) // span * span
            # A new node is also linked from the one before.
            for start in (first, first - span) if 0 < first == count - 1 else (first,):
                numbers = range(len(self._variables))
                nodes = b"".join(self._node(number, level, start, count) for number in numbers)
                write_at(self._descriptor, self._node_address(0, level, start), nodes)

    def _node(self, number: int, level: int, first: int, count: int) -> bytes:
        variable = self._variables[number]
        child_span = _FAN_OUT**level
        span = child_span * _FAN_OUT
        records = first + child_span * np.arange(_FAN_OUT + 1, dtype=np.int64)
        entries = np.zeros(_FAN_OUT + 1, variable.entry)
        entries["size"] = variable.record_bytes
        entries["start"][:, 0] = records
        if level == 0:
            entries["child"] = self._address(records) + self._value_offsets[number]
        else:
            entries["child"] = self._node_address(number, level - 1, records)
        used = np.count_nonzero(records[:-1] < count)
        left, right = (
            self._node_address(number, level, start) if 0 <= start < count else UNDEFINED
            for start in (first - span, first + span)
        )
        header = _NODE_HEADER.pack(b"TREE", 1, level, used, left, right)
        return header + entries.tobytes()[: -ADDRESS.size]

    def _describe(self, dataset: h5py.Dataset, record: np.dtype) -> _Variable:
        if dataset.chunks != (1, *record.shape) or dataset.id.get_create_plist().get_nfilters():
            raise ForeignFileError("another program has rewritten it")
        header = h5py.h5o.get_info(dataset.id).addr
        if len(dataset) == 0:
            bring_to_front(self._descriptor, header)
        return _Variable(*locate(self._descriptor, header), dataset.ndim, record.itemsize)
