"""A rank's own sums and maxima of a chain's terms, found by compiled code on every thread.

Terms are reduced in pieces of a fixed length, and then the pieces' results are. So the bits do not
depend on the number of threads, and rounding errors grow as slowly as in a pairwise sum.
"""

from collections.abc import Sequence
from typing import Any

import numba
import numpy as np

from lfric_swe._infrastructure.mesh.base import Ids, Reals
from lfric_swe.psy._backends.cpu.addresses import WORD_BYTES, at

_PIECE = 2048
_ROW = 4  # the address of some terms, their number, the address for the result, and 1 for a maximum
_MAGNITUDE = 2**63 - 1  # the bits of a float64 other than its sign
_INFINITY = int(np.float64(np.inf).view(np.int64))


class Summation:
    """`terms` are each a (component, entity) array, and the last `maxima` of them are not sums.

    The tables `pieces`, whose rows may be shared among threads, and then `totals` fill `results`.
    """

    def __init__(self, terms: Sequence[Reals], maxima: int) -> None:
        results, self._partial = np.zeros(len(terms)), []
        pieces, totals = [], []
        for place, planes in enumerate(terms):
            is_maximum = place >= len(terms) - maxima
            parts = [x[k : k + _PIECE] for x in planes for k in range(0, len(x), _PIECE)]
            self._partial.append(partial := np.zeros(len(parts)))
            pieces += [_row(x, partial[k:], is_maximum) for k, x in enumerate(parts)]
            totals.append(_row(partial, results[place:], is_maximum))
        self.results: Any = results.data  # A memoryview is quicker to read than an array.
        self.pieces: Ids = np.array(pieces, np.int64).reshape(-1, _ROW)
        self.totals: Ids = np.array(totals, np.int64)


def _row(terms: Reals, result: Reals, is_maximum: bool) -> tuple[int, ...]:
    return terms.ctypes.data, len(terms), result.ctypes.data, is_maximum


@numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, fastmath={"reassoc"})
def reduce_rows(table: int, count: int) -> None:
    """The compiler may reorder a piece's sum, so as to use SIMD."""
    for place in range(count):
        row = at(table + WORD_BYTES * _ROW * place, numba.int64)
        if row[3]:
            # Reals are compared as integers, which needs no special case for NaN in each lane.
            # They are then in order, once a negative one's magnitude is inverted.
            bits, greatest, largest = at(row[0], numba.int64), -_INFINITY - 1, 0
            for k in range(row[1]):
                greatest = max(greatest, bits[k] ^ ((bits[k] >> 63) & _MAGNITUDE))
                largest = max(largest, bits[k] & _MAGNITUDE)
            greatest ^= (greatest >> 63) & _MAGNITUDE
            at(row[2], numba.int64)[0] = _INFINITY if largest > _INFINITY else greatest
        else:
            terms, total = at(row[0], numba.float64), 0.0
            for k in range(row[1]):
                total += terms[k]
            at(row[2], numba.float64)[0] = total
