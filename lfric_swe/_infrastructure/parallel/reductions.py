"""Global sums and maxima, with a sum whose bits ignore the order of its terms."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from mpi4py import MPI

from lfric_swe._infrastructure.mesh.base import Reals
from lfric_swe._infrastructure.parallel.timers import Timers

_PIECE = 16384  # terms that stay in cache while they are split
_SIGNIFICAND_BITS, _KEPT_BITS = 53, 64


class Reductions:
    """Every method is collective, and gives the same answer on every rank.

    `most_terms` bounds the global number of terms in a sum.
    """

    def __init__(self, comm: MPI.Comm, timers: Timers, most_terms: int, reproducible: bool) -> None:
        self._comm, self._timers, self._reproducible = comm, timers, reproducible
        # A number from each rank rides with every maximum, and `verdict` is the latest greatest.
        self.ballot: Callable[[], float] = float
        self.verdict = 0.0
        self._headroom = most_terms.bit_length() + 1
        self._fold_bits = _SIGNIFICAND_BITS - self._headroom
        self._folds = math.ceil(_KEPT_BITS / self._fold_bits)

    def sums(self, *terms: Reals) -> list[float]:
        with self._timers.region("reductions"):
            if self._reproducible:
                return self._ordered_sums(terms)
            return self._combine([part.sum() for part in terms], MPI.SUM)

    def maxima(self, *terms: Reals) -> list[float]:
        """A NaN counts as infinity, since MPI may drop it."""
        with self._timers.region("reductions"):
            return self._greatest([part.max(initial=-np.inf) for part in terms])

    def _greatest(self, values: Sequence[float]) -> list[float]:
        candidates = [math.inf if math.isnan(v) else v for v in values]
        *maxima, self.verdict = self._combine([*candidates, self.ballot()], MPI.MAX)
        return maxima

    def _combine(self, values: Sequence[float], operation: MPI.Op) -> list[float]:
        buffer = np.array(values, dtype=np.float64)
        self._comm.Allreduce(MPI.IN_PLACE, buffer, operation)
        self._timers.traffic.global_sums += 1
        return buffer.tolist()

    def _ordered_sums(self, terms: Sequence[Reals]) -> list[float]:
        """Split terms on a shared grid coarse enough that adding them never rounds.

        This is the pre-rounding of Demmel and Nguyen (2013).
        """
        largest = self._greatest([max(t.max(initial=0), -t.min(initial=0)) for t in terms])
        folds = [
            f for part, size in zip(terms, largest, strict=True) for f in self._fold(part, size)
        ]
        totals = self._combine(folds, MPI.SUM)
        return [sum(totals[k : k + self._folds]) for k in range(0, len(totals), self._folds)]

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
                totals[fold] += rounded.sum()
                rest = rest - rounded
        return totals
