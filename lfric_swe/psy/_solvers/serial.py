"""The same solves on one process with no PETSc, by SciPy's flexible GMRES."""

import inspect
import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from scipy.sparse.linalg import LinearOperator, gcrotmk

from lfric_swe._infrastructure.fem.field import Field
from lfric_swe._infrastructure.fem.solving import Entries, SolveError, SolverSettings
from lfric_swe._infrastructure.mesh.base import Reals
from lfric_swe._infrastructure.parallel.blas import on_one_blas_thread
from lfric_swe._infrastructure.parallel.startup import do_without_petsc
from lfric_swe._infrastructure.solvers.vectors import LinearMap, Vector
from lfric_swe.psy._invoke import layer_of
from lfric_swe.psy._layer import Binding

_RELATIVE = "rtol" if "rtol" in inspect.signature(gcrotmk).parameters else "tol"  # its old name


class SciPySolver:
    """Stands in for `KrylovSolver`. It ignores `entries`, and the settings' choice of method."""

    flexible = True

    def __init__(
        self,
        templates: Sequence[Field],
        operator: LinearMap,
        preconditioner: LinearMap | None,
        settings: SolverSettings,
        entries: Entries | None = None,
        *,
        steady: bool = False,
        graded: Mapping[float, LinearMap] | None = None,
    ) -> None:
        self._templates, self._domain, self._settings = templates, templates[0].domain, settings
        self._domain.notes.add(do_without_petsc(self._domain.comm))
        self._operator, self._preconditioner = operator, preconditioner
        self._grades = graded if graded and not self._domain.reproducible else None
        self._argument, self._result, self._residual = (self.vector() for _ in range(3))
        self._steady = steady
        self._recordings: dict[LinearMap, Binding] = {}
        self._layer = layer_of(self._domain)
        self._domain.cleanups.append(vars(self).clear)  # as the maps may refer back to this solver

    def vector(self) -> Vector:
        return Vector(self._templates)

    def update(self) -> None:
        """No matrix is kept."""

    def norm(self, x: Vector) -> float:
        if self._domain.reproducible:
            return x.exact_norm()
        return math.sqrt(np.einsum("i,i", x.data, x.data))  # which wakes no threads

    @on_one_blas_thread
    def solve(self, x: Vector, b: Vector, scale: float, *, from_zero: bool = False) -> int:
        if not self._steady:
            self._recordings.clear()
        goal, residual, iterations = self._settings.tolerance * scale, self._residual, 0
        if from_zero:
            x.data.fill(0.0)
        while True:
            product = 0.0 if from_zero and not iterations else self._apply(self._operator, x.data)
            np.subtract(b.data, product, out=residual.data)
            size = self.norm(residual)
            if size <= goal < math.inf:
                return iterations
            if not math.isfinite(size + goal):
                raise SolveError("its residual is not finite", b.fields)
            if iterations >= self._settings.most_iterations:
                raise SolveError.unconverged(iterations, size / goal, "without PETSc", b.fields)
            left = self._settings.most_iterations - iterations
            correction, count = self._cycle(size, goal, left)
            x.data[:] += correction
            iterations += max(count, 1)

    def _cycle(self, size: float, goal: float, most: int) -> tuple[Reals, int]:
        """A correction for the residual, whose norm is `size`; and the iterations that it took."""
        residual = self._residual.data
        if self._domain.reproducible:  # Richardson's iteration, as with PETSc
            return self._apply(self._preconditioner, residual), 1
        shape, preconditioners, used = 2 * residual.shape, self._preconditioners(size / goal), []

        def precondition(v: Reals) -> Reals:
            used.append(next(preconditioners))
            return self._apply(used[-1], v).copy()

        correction, _ = gcrotmk(
            LinearOperator(shape, lambda v: self._apply(self._operator, v).copy(), dtype=float),
            residual,
            M=LinearOperator(shape, precondition, dtype=float),
            m=min(self._settings.restart, most),
            k=0,
            maxiter=1,
            atol=goal,
            **{_RELATIVE: 0.0},
        )
        return correction, len(used)

    def _preconditioners(self, reduction: float) -> Iterator[LinearMap | None]:
        """For each iteration, the weakest that should finish, if those before did as promised."""
        grades: Mapping[float, LinearMap | None] = self._grades or {math.inf: self._preconditioner}
        best = max((gain for gain in grades if gain < math.inf), default=1.0)
        *_, strongest = grades.values()
        while True:
            yield next((apply for gain, apply in grades.items() if gain >= reduction), strongest)
            reduction /= best

    def _apply(self, apply: LinearMap | None, values: Reals) -> Reals:
        """A map's result, in memory that the next call overwrites."""
        if apply is None:
            return values
        self._argument.data[:] = values
        if apply not in self._recordings:
            self._recordings[apply] = self._layer.record(
                lambda: apply(self._result, self._argument)
            )
        self._layer.run(self._recordings[apply])
        return self._result.data
