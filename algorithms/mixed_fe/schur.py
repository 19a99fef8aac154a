"""A Schur-complement preconditioner that needs no global sum and ignores the partition."""

from collections.abc import Iterator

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
from lfric_swe.psy import Field, invoke
from lfric_swe.psy._metadata import Call

# Lumping M1 is about this inexact, so a better Helmholtz solve would save no iterations.
_HELMHOLTZ_REDUCTION = 0.25
_MOST_SWEEPS = 100


class SchurPreconditioner:
    """Eliminate the wind, smooth the Helmholtz equation that is left, and substitute back.

    That is done twice, the second time allowing for the lumping of M1. The second pass does nearly
    as much good as a Krylov iteration, with half the memory traffic and no global sum.
    """

    def __init__(self, gradient: Field, transfer: Field, size: Field, couplings: Field) -> None:
        self._gradient, self._transfer, self._size = gradient, transfer, size
        self._couplings = couplings
        self._conductance, self._corrected = transfer.like(), transfer.like()
        self._inverse, self._source, self._first_p = (size.like() for _ in range(3))
        self._iterates = [size.like() for _ in range(3)]
        self.update()
        # The spectrum lies between 0 and 2 whatever the depth, so the first estimate stays safe.
        [radius] = invoke(jacobi_radius(self._inverse, size))
        sweeps = min(max(3, sweeps_needed(radius, _HELMHOLTZ_REDUCTION)), _MOST_SWEEPS)
        self._weights = chebyshev_weights(radius, sweeps)

    def update(self) -> None:
        """Follow a change of the reference state Φ*."""
        invoke(
            helmholtz_conductance(self._conductance, self._transfer, self._gradient),
            helmholtz_diagonal(self._inverse, self._conductance, self._size),
        )

    def __call__(self, result: Blocks, residual: Blocks) -> None:
        (x, p), (momentum, continuity) = result.fields, residual.fields
        invoke(
            *self._solve_lumped(x, self._first_p, momentum, continuity, None),
            correct_for_lumping(self._corrected, momentum, x, self._couplings),
            *self._solve_lumped(x, p, self._corrected, continuity, self._first_p),
        )

    def _solve_lumped(
        self, x: Field, p: Field, momentum: Field, continuity: Field, guess: Field | None
    ) -> Iterator[Call]:
        source, coefficients = self._source, (self._conductance, self._inverse)
        yield helmholtz_source(source, momentum, continuity, self._transfer, self._inverse)
        # From zero, the first sweep would give the source itself; and that pass may be rougher.
        weights = self._weights if guess else self._weights[1:-1]
        latest = older = guess or source
        for sweep, weight in enumerate(weights):
            newer = p if sweep == len(weights) - 1 else self._iterates[sweep % 3]
            memory = 1 - weight if sweep else 0.0
            yield helmholtz_sweep(newer, latest, older, source, *coefficients, weight, memory)
            latest, older = newer, latest
        yield back_substitute(x, momentum, p, self._gradient)
