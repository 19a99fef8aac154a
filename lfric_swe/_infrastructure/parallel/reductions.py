"""Global sums and maxima, with a sum whose bits ignore the order of its terms."""

import functools
import math
from collections.abc import Callable, Sequence
from time import perf_counter
from typing import Any

import numpy as np

from lfric_swe._infrastructure.mesh.base import Reals
from lfric_swe._infrastructure.parallel.mpi import MPI
from lfric_swe._infrastructure.parallel.timers import Timers

_PIECE = 16384  # terms that stay in cache while they are split
_SIGNIFICAND_BITS, _KEPT_BITS = 53, 64
_sum, _max = np.add.reduce, np.maximum.reduce


class Reductions:
    """Every method is collective, and gives the same answer on every rank.

    `most_terms` bounds the global number of terms in a sum.
    """

    def __init__(self, comm: MPI.Comm, timers: Timers, most_terms: int, reproducible: bool) -> None:
        self._comm, self._timers, self._reproducible = comm, timers, reproducible
        self._alone = comm.size == 1
        # A number from each rank rides with every maximum, and `verdict` is the latest greatest.
        self.ballot: Callable[[], float] = float
        self.verdict = 0.0
        self._headroom = most_terms.bit_length() + 1
        self._fold_bits = _SIGNIFICAND_BITS - self._headroom
        self._folds = math.ceil(_KEPT_BITS / self._fold_bits)

    def sums(self, *terms: Reals) -> list[float]:
        return self.both(terms, ())[0]

    def maxima(self, *candidates: Reals) -> list[float]:
        return self.both((), candidates)[1]

    def both(
        self, terms: Sequence[Reals], candidates: Sequence[Reals]
    ) -> tuple[list[float], list[float]]:
        """Sums and maxima in one reduction. A NaN counts as an infinite maximum."""
        began = perf_counter()
        greatest = [float(_max(part)) if len(part) else -math.inf for part in candidates]
        if self._reproducible and terms:
            results = self._ordered(terms, greatest)
        else:
            results = self._combine([float(_sum(part)) for part in terms], greatest)
        self._timers.elapsed["reductions"] += perf_counter() - began
        return results

    def _combine(self, sums: list[float], maxima: list[float]) -> tuple[list[float], list[float]]:
        self._timers.traffic.global_sums += 1
        if sums and not maxima:
            return self._all_reduce(sums, MPI.SUM), []
        maxima = [math.inf if math.isnan(v) else v for v in maxima]  # MPI may drop a NaN
        maxima.append(self.ballot())
        if not sums:
            maxima = self._all_reduce(maxima, MPI.MAX)
        elif not self._alone:
            pairs = np.zeros((max(len(sums), len(maxima)), 2))
            pairs[: len(sums), 0], pairs[: len(maxima), 1] = sums, maxima
            self._comm.Allreduce(MPI.IN_PLACE, [pairs, len(pairs), _pair()], _sum_and_max())
            sums, maxima = pairs[: len(sums), 0].tolist(), pairs[: len(maxima), 1].tolist()
        self.verdict = maxima.pop()
        return sums, maxima

    def _all_reduce(self, values: list[float], operation: MPI.Op) -> list[float]:
        if self._alone:
            return values
        buffer = np.array(values, dtype=np.float64)
        self._comm.Allreduce(MPI.IN_PLACE, buffer, operation)
        return buffer.tolist()

    def _ordered(
        self, terms: Sequence[Reals], maxima: list[float]
    ) -> tuple[list[float], list[float]]:
        """Split terms on a shared grid coarse enough that adding them never rounds.

        This is the pre-rounding of Demmel and Nguyen (2013).
        """
        sizes = [max(part.max(initial=0), -part.min(initial=0)) for part in terms]
        _, greatest = self._combine([], [*sizes, *maxima])
        folds = [
            f for part, size in zip(terms, greatest, strict=False) for f in self._fold(part, size)
        ]
        totals, _ = self._combine(folds, [])
        sums = [sum(totals[k : k + self._folds]) for k in range(0, len(totals), self._folds)]
        return sums, greatest[len(terms) :]

    def _fold(self, terms: Reals, largest: float) -> list[float]:
        exponent = math.frexp(largest)[1] + self._headroom
        if math.isinf(largest) or exponent > 1023:
            return [math.nan] * self._folds
        totals = [0.0] * self._folds
        for start in range(0, len(terms), _PIECE):
            rest = terms[start : start + _PIECE]
            for fold in range(self._folds):
                grid = math.ldexp(1.0, exponent - fold * self._fold_bits)
                rounded = rest + grid
                rounded -= grid
                totals[fold] += float(rounded.sum())
                rest = rest - rounded
        return totals


@functools.cache
def _pair() -> MPI.Datatype:
    """A term and a candidate. MPI may cut a long reduction into pieces, but never within one."""
    return MPI.DOUBLE.Create_contiguous(2).Commit()


@functools.cache
def _sum_and_max() -> MPI.Op:
    def combine(theirs: Any, ours: Any, _kind: MPI.Datatype) -> None:
        incoming, result = memoryview(theirs).cast("d"), memoryview(ours).cast("d")
        for k in range(0, len(result), 2):
            result[k] += incoming[k]
            result[k + 1] = max(result[k + 1], incoming[k + 1])

    return MPI.Op.Create(combine, commute=True)
