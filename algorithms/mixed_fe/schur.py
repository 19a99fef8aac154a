"""A Schur-complement preconditioner that needs no global sum and ignores the partition."""

from lfric_swe._solvers.vectors import Blocks
from lfric_swe.algorithms.common.chebyshev import chebyshev_weights, sweeps_needed
from lfric_swe.kernels.mixed_fe.schur import (
    back_substitute,
    helmholtz_conductance,
    helmholtz_diagonal,
    helmholtz_source,
    helmholtz_sweep,
    jacobi_radius,
)
from lfric_swe.psy import Field, invoke

# Lumping M1 is about this inexact, so a better Helmholtz solve would save no iterations.
_HELMHOLTZ_REDUCTION = 0.25
_MOST_SWEEPS = 100


class SchurPreconditioner:
    """Eliminate the wind, smooth the Helmholtz equation that is left, and substitute back."""

    def __init__(self, gradient: Field, transfer: Field, size: Field) -> None:
        self._gradient, self._transfer, self._size = gradient, transfer, size
        self._conductance = transfer.like()
        self._inverse, self._source = size.like(), size.like()
        self._iterates = [size.like() for _ in range(3)]
        self.update()
        # The spectrum lies between 0 and 2 whatever the depth, so the first estimate stays safe.
        [radius] = invoke(jacobi_radius(self._inverse, size))
        sweeps = min(max(2, sweeps_needed(radius, _HELMHOLTZ_REDUCTION)), _MOST_SWEEPS)
        self._weights = chebyshev_weights(radius, sweeps)[1:]

    def update(self) -> None:
        """Follow a change of the reference state Φ*."""
        invoke(
            helmholtz_conductance(self._conductance, self._transfer, self._gradient),
            helmholtz_diagonal(self._inverse, self._conductance, self._size),
        )

    def __call__(self, result: Blocks, residual: Blocks) -> None:
        (x, p), (momentum, continuity) = result.fields, residual.fields
        helmholtz = (self._source, self._conductance, self._inverse)
        calls = [
            helmholtz_source(self._source, momentum, continuity, self._transfer, self._inverse)
        ]
        latest = older = self._source
        for sweep, weight in enumerate(self._weights):
            newer = p if sweep == len(self._weights) - 1 else self._iterates[sweep % 3]
            memory = 1 - weight if sweep else 0.0  # the iterate before the first is zero
            calls.append(helmholtz_sweep(newer, latest, older, *helmholtz, weight, memory))
            latest, older = newer, latest
        invoke(*calls, back_substitute(x, momentum, p, self._gradient))
