"""A linear system on several fields, solved by PETSc's KSP."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from petsc4py import PETSc

from lfric_swe._errors import InputError
from lfric_swe._infrastructure.fem.field import Field
from lfric_swe._infrastructure.solvers.vectors import Blocks, Vector

LinearMap = Callable[[Blocks, Blocks], None]  # (result, argument)

_PETSC_NAMES = {"bicgstab": "bcgs"}
_STEPS_BETWEEN_CHECKS = 2
_REASONS = {
    value: name for name, value in vars(PETSc.KSP.ConvergedReason).items() if name.isupper()
}


@dataclass(frozen=True)
class SolverSettings:
    method: str = "gmres"
    preconditioner: str = "schur"
    tolerance: float = 1e-4
    most_iterations: int = 500
    restart: int = 18


class SolveError(Exception):
    """A solve did not converge. Raised on every rank, with what it was asked to remove."""

    def __init__(self, message: str, residual: Sequence[Field]) -> None:
        super().__init__(message)
        self.residual = residual


class KrylovSolver:
    """Solves `operator(x) = b`. Every method is collective, and PETSc's options apply.

    In reproducible mode the method is Richardson's, whose arithmetic ignores the partition.
    """

    def __init__(
        self,
        templates: Sequence[Field],
        operator: LinearMap,
        preconditioner: LinearMap | None,
        settings: SolverSettings,
    ) -> None:
        self._templates, self._domain = templates, templates[0].domain
        self._maps = [operator] if preconditioner is None else [operator, preconditioner]
        self._vectors: list[Vector] = []
        comm, shell = self._domain.comm, _Shell(templates, operator)
        sizes = (shell.size, PETSc.DECIDE)
        self._matrix = PETSc.Mat().createPython((sizes, sizes), shell, comm=comm)
        self._matrix.setUp()
        self._ksp = ksp = PETSc.KSP().create(comm)
        ksp.setOperators(self._matrix)
        if preconditioner is None:
            ksp.pc.setType("none")
        else:
            ksp.pc.setType("python")
            ksp.pc.setPythonContext(_Shell(templates, preconditioner))
        self._configure(settings)
        self._domain.closers.append(self._close)

    def vector(self) -> Vector:
        """A new vector of zeros."""
        self._vectors.append(Vector(self._templates))
        return self._vectors[-1]

    def norm(self, x: Vector) -> float:
        if self._domain.reproducible:
            columns = (c for block in x for c in block.owned.reshape(-1, block.width).T)
            return math.sqrt(sum(self._domain.reductions.sums(*(c * c for c in columns))))
        self._domain.timers.traffic.global_sums += 1
        return x.for_petsc().norm()

    def solve(self, x: Vector, b: Vector, scale: float) -> int:
        """Improve x until the residual is under the tolerance times `scale`; count iterations."""
        if self._domain.rehearsing:
            for apply in self._maps:
                apply(x, b)
            return 0
        goal = max(self._tolerance * scale, self._floor)
        if not math.isfinite(goal):
            raise SolveError("its residual is not finite", b.fields)
        method = self._iterate_reproducibly if self._domain.reproducible else self._iterate
        iterations, residual, failure = method(x, b, goal)
        if failure:
            raise SolveError(
                f"after {iterations} iterations its residual was {residual / goal:.3g} times what "
                f"the tolerance allows ({failure})",
                b.fields,
            )
        return iterations

    def _configure(self, settings: SolverSettings) -> None:
        ksp = self._ksp
        ksp.setType(_PETSC_NAMES.get(settings.method, settings.method))
        ksp.setGMRESRestart(settings.restart)
        # Divergence is judged against b, which may be far smaller than a first guess's residual.
        ksp.setTolerances(settings.tolerance, divtol=1e100, max_it=settings.most_iterations)
        ksp.setInitialGuessNonzero(True)
        try:
            if not PETSc.Options().hasName("ksp_type"):
                ksp.setPCSide(PETSc.PC.Side.RIGHT)  # so that the true residual is tested
            ksp.setFromOptions()
            self._tolerance, self._floor, _, self._most_iterations = ksp.getTolerances()
            if self._domain.reproducible:
                ksp.setType("richardson")
                ksp.setPCSide(PETSc.PC.Side.LEFT)
                ksp.setNormType(PETSc.KSP.NormType.NONE)
                ksp.setTolerances(max_it=_STEPS_BETWEEN_CHECKS)
                ksp.setInitialGuessNonzero(False)
                self._residual, self._correction = self.vector(), self.vector()
            ksp.setUp()
        except PETSc.Error as error:
            raise InputError(
                f"PETSc cannot use its options ({_reason(error)}): check those after `--`. The "
                "matrix is not assembled, so -pc_type can only be python or none."
            ) from None

    def _iterate(self, x: Vector, b: Vector, goal: float) -> tuple[int, float, str]:
        ksp = self._ksp
        ksp.setTolerances(rtol=0.0, atol=goal)
        ksp.solve(b.for_petsc(), x.for_petsc())
        iterations, reason = ksp.getIterationNumber(), ksp.getConvergedReason()
        # GMRES takes two norms to start, then inner products and a norm in each iteration.
        self._domain.timers.traffic.global_sums += 2 + 2 * iterations
        return iterations, ksp.getResidualNorm(), _REASONS[reason] if reason < 0 else ""

    def _iterate_reproducibly(self, x: Vector, b: Vector, goal: float) -> tuple[int, float, str]:
        """PETSc only adds or subtracts vectors here, which rounds alike with or without FMA."""
        residual, correction = self._residual, self._correction
        iterations = 0
        while True:
            self._matrix.mult(x.for_petsc(), residual.for_petsc())
            residual.for_petsc().aypx(-1.0, b.for_petsc())
            size = self.norm(residual)
            if size <= goal:
                return iterations, size, ""
            if iterations >= self._most_iterations or not math.isfinite(size):
                return iterations, size, "Richardson iteration, for reproducible=.true."
            self._ksp.solve(residual.for_petsc(), correction.for_petsc())
            x.for_petsc().axpy(1.0, correction.for_petsc())
            iterations += _STEPS_BETWEEN_CHECKS

    def _close(self) -> None:
        self._ksp.destroy()
        self._matrix.destroy()
        for vector in self._vectors:
            vector.close()


def _reason(error: PETSc.Error) -> str:
    """The last line of PETSc's message, without its rank."""
    return str(error).splitlines()[-1].rpartition("] ")[2]


class _Shell:
    """A linear map on fields, as PETSc's matrix or preconditioner."""

    def __init__(self, templates: Sequence[Field], apply: LinearMap) -> None:
        self._argument, self._result, self._apply = Blocks(templates), Blocks(templates), apply
        self.size = self._argument.size

    def mult(self, _owner: Any, x: PETSc.Vec, y: PETSc.Vec) -> None:
        argument, result = x.getArray(readonly=True), y.getArray()
        self._argument.view(argument)
        self._result.view(result)
        self._apply(self._result, self._argument)
        self._argument.clear_halos()
        self._result.clear_halos()

    apply = mult
