"""Memory for fields, cut from huge pages where the system has them.

A step sweeps through more small pages than a processor can keep the addresses of.
"""

import contextlib
import itertools
import mmap
import weakref
from collections import defaultdict
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

_PAGE = 4096
_STAGGER = 9 * 64  # an odd number of cache lines, so that arrays start at every line of a page
_CHUNK = 32 * 2**20  # of address space; only what is touched takes memory
_LARGE = 4 * 2**20  # from this size numpy itself asks for huge pages


class Pool:
    """One domain's memory. The place of an array that has died goes to the next of its size."""

    def __init__(self) -> None:
        self._unused = memoryview(b"")
        self._freed: dict[int, list[memoryview]] = defaultdict(list)
        self._count = itertools.count()
        self.size = 0  # in bytes, of all the places that have been cut

    def zeros(self, size: int, dtype: DTypeLike = float) -> NDArray[Any]:
        """A flat array. Each starts elsewhere in a page, so as not to compete for cache sets."""
        itemsize = np.dtype(dtype).itemsize
        length, offset = size * itemsize, next(self._count) * _STAGGER
        if not 0 < length < _LARGE:
            spare = np.zeros(size + _PAGE // itemsize, dtype)
            return spare[(offset - spare.ctypes.data) % _PAGE // itemsize :][:size]
        freed = self._freed[length]
        reused = bool(freed)
        place = freed.pop() if reused else self._cut(length, offset)
        array = np.frombuffer(place, dtype)
        if reused:
            array.fill(0)
        weakref.finalize(array, freed.append, place).atexit = False
        return array

    def _cut(self, length: int, offset: int) -> memoryview:
        if len(self._unused) < length + _PAGE:
            chunk = mmap.mmap(-1, _CHUNK, flags=mmap.MAP_PRIVATE | mmap.MAP_ANONYMOUS)
            with contextlib.suppress(AttributeError, OSError):
                chunk.madvise(mmap.MADV_HUGEPAGE)
            self._unused = memoryview(chunk)
        start = (offset + len(self._unused)) % _PAGE
        place, self._unused = self._unused[start : start + length], self._unused[start + length :]
        self.size += length + start
        return place
