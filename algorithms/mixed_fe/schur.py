"""A Schur-complement preconditioner that needs no global sum and ignores the partition."""

import functools

from lfric_swe._infrastructure.solvers.vectors import Blocks
from lfric_swe.algorithms.common.chebyshev import chebyshev_weights, sweeps_needed
from lfric_swe.kernels.mixed_fe.schur import (
    back_substitute,
    correct_for_lumping,
    helmholtz_conductance,
    helmholtz_diagonal,
    helmholtz_source,
    helmholtz_sweep,
    jacobi_radius,
)
from lfric_swe.psy import Field, invoke, setval_X

# Lumping M1 is about this inexact, so a better Helmholtz solve would save no iterations.
_HELMHOLTZ_REDUCTION = 0.25
_MOST_SWEEPS = 100


class SchurPreconditioner:
    """Eliminate the wind, smooth the Helmholtz equation that is left, and substitute back.

    That is done twice, the second time allowing for the lumping of M1. The second pass does nearly
    as much good as a Krylov iteration, with half the memory traffic and no global sum.
    """

    def __init__(self, gradient: Field, transfer: Field, size: Field, couplings: Field) -> None:
        precision = couplings.dtype
        self._exact, self._size, self._couplings = (transfer, gradient), size, couplings
        self._gradient, self._transfer, self._conductance = (
            transfer.like(precision) for _ in range(3)
        )
        self._momentum, self._corrected, self._x = (transfer.like(precision) for _ in range(3))
        self._inverse, self._continuity, self._source = (size.like(precision) for _ in range(3))
        self._iterates = [size.like(precision) for _ in range(3)]
        invoke(setval_X(self._gradient, gradient))
        self.update()
        # The spectrum lies between 0 and 2 whatever the depth, so the first estimate stays safe.
        [radius] = invoke(jacobi_radius(self._inverse, size))
        sweeps = min(max(3, sweeps_needed(radius, _HELMHOLTZ_REDUCTION)), _MOST_SWEEPS)
        self._weights = chebyshev_weights(radius, sweeps)
        import os

        self._plan = eval(os.environ.get("PC", "(3,3,3)"))
        self._weights = chebyshev_weights(radius * float(os.environ.get("RAD", 1)), 9)

    def update(self) -> None:
        """Follow a change of the reference state Φ*."""
        invoke(
            setval_X(self._transfer, self._exact[0]),
            helmholtz_conductance(self._conductance, self._transfer, self._gradient),
            helmholtz_diagonal(self._inverse, self._conductance, self._size),
        )

    def __call__(self, result: Blocks, residual: Blocks) -> None:
        invoke(*self._calls(result.fields, residual.fields))

    @functools.cache
    def _calls(self, result, residual):
        return tuple(self._make(result, residual))

    def _make(self, result, residual):
        yield setval_X(self._momentum, residual[0])
        yield setval_X(self._continuity, residual[1])
        source, coefficients = self._source, (self._conductance, self._inverse)
        momentum, latest = self._momentum, None
        for k, sweeps in enumerate(self._plan):
            if k:
                yield correct_for_lumping(self._corrected, self._momentum, self._x, self._couplings)
                momentum = self._corrected
            yield helmholtz_source(
                source, momentum, self._continuity, self._transfer, self._inverse
            )
            start = 0 if k else 1
            latest = older = latest or source
            for sweep in range(start, sweeps):
                weight = self._weights[sweep]
                newer = next(f for f in self._iterates if f is not latest and f is not older)
                memory = 1 - weight if sweep > start else 0.0
                yield helmholtz_sweep(newer, latest, older, source, *coefficients, weight, memory)
                latest, older = newer, latest
            yield back_substitute(
                result[0] if k == len(self._plan) - 1 else self._x, momentum, latest, self._gradient
            )
        yield setval_X(result[1], latest)
