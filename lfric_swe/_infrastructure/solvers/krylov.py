"""A linear system on several fields, solved by PETSc's KSP."""

import ctypes
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

from petsc4py import PETSc

from lfric_swe._errors import InputError
from lfric_swe._infrastructure.fem.field import Field
from lfric_swe._infrastructure.fem.solving import SolveError, SolverSettings
from lfric_swe._infrastructure.solvers.assembled import AssembledMatrix, Entries
from lfric_swe._infrastructure.solvers.shell import LinearMap, Shell, ShellPreconditioner
from lfric_swe._infrastructure.solvers.vectors import Vector

_PETSC_NAMES = {"bicgstab": "bcgs"}
# These keep the preconditioned vectors, so a preconditioner's rounding cannot spoil the residual.
_FLEXIBLE = ("fgmres", "gcr", "pipefgmres", "pipegcr")
# Otherwise PETSc takes the norm of the right-hand side, which an absolute tolerance does not use.
_SKIP_A_NORM = "ksp_converged_use_initial_residual_norm"
# Modified Gram-Schmidt takes more global sums, but on one rank it is quicker, as it uses the BLAS.
_CLASSICAL, _MODIFIED = "ksp_gmres_classicalgramschmidt", "ksp_gmres_modifiedgramschmidt"
_REASONS = {
    value: name for name, value in vars(PETSc.KSP.ConvergedReason).items() if name.isupper()
}
try:  # what -log_view prints as MPI reductions, which one rank does not count
    _REDUCTIONS = ctypes.c_double.in_dll(ctypes.CDLL(PETSc.__file__), "petsc_allreduce_ct")
except ValueError:  # PETSc was built without logging
    _REDUCTIONS = ctypes.c_double()


class KrylovSolver:
    """Solves `operator(x) = b`. Every method is collective, and PETSc's options apply.

    If `-pc_type` names one of PETSc's preconditioners, the matrix is assembled from `entries`; a
    system that gives none keeps its own preconditioner. In reproducible mode the method is
    Richardson's, whose arithmetic ignores the partition.

    `graded` has preconditioners in order of strength, each under the reduction of the residual
    that it can be trusted for. FGMRES takes from them the weakest that should end the solve.

    The maps are called once in each solve, to record their invokes. If they are `steady`, and
    so always make the same ones, they are called only in the first.
    """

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
        self._templates, self._domain = templates, templates[0].domain
        self._steady = steady
        self._vectors: list[Vector] = []
        self._shells = [Shell(templates, operator)]
        self._assembled: AssembledMatrix | None = None
        self._matrix = self._shells[0].as_matrix()
        self._ksp = ksp = PETSc.KSP().create(self._domain.comm)
        self._domain.closers.append(self._close)

        asked = PETSc.Options().getString("pc_type", "shell")
        if entries and asked not in ("shell", "none"):
            self._assemble(entries, asked)
        else:
            ksp.setOperators(self._matrix)
            ksp.pc.setType("none" if preconditioner is None else "shell")
            if asked != "none":
                ksp.pc.setOptionsPrefix("own_")
        with _blaming_options():
            self._configure(settings)
        self._preconditioner: ShellPreconditioner | None = None
        if preconditioner is not None and ksp.pc.getType() == "shell":
            maps = graded if graded and ksp.getType() == "fgmres" else {math.inf: preconditioner}
            shells = {reduction: Shell(templates, apply) for reduction, apply in maps.items()}
            self._preconditioner = ShellPreconditioner(ksp, shells)
            self._shells += shells.values()

    def vector(self) -> Vector:
        """A new vector of zeros."""
        self._vectors.append(Vector(self._templates))
        return self._vectors[-1]

    def update(self) -> None:
        """Follow a change of the operator's coefficients."""
        if self._assembled and not self._domain.rehearsing:
            before = _REDUCTIONS.value
            self._assembled.update()
            self._domain.timers.traffic.global_sums += int(_REDUCTIONS.value - before)

    def norm(self, x: Vector) -> float:
        if self._domain.reproducible:
            columns = [c for block in x for c in block.owned.reshape(-1, block.width).T]
            x.clear_halos()
            return math.sqrt(sum(self._domain.reductions.sums(*(c * c for c in columns))))
        self._domain.timers.traffic.global_sums += 1
        return x.for_petsc().norm()

    def solve(self, x: Vector, b: Vector, scale: float, *, from_zero: bool = False) -> int:
        """Improve x until the residual is under the tolerance times `scale`; count iterations.

        With `from_zero`, what x holds is ignored, which spares a product with the operator.
        """
        self._domain.flush()
        if self._may_skip_guess:
            self._ksp.setInitialGuessNonzero(not from_zero)
        elif from_zero and not self._domain.rehearsing:
            x.memory.fill(0.0)
        for shell in self._shells:
            shell.prepare(record=not self._steady)
        try:
            return self._solve(x, b, scale)
        finally:
            for shell in self._shells:
                shell.settle()

    def _solve(self, x: Vector, b: Vector, scale: float) -> int:
        if self._domain.rehearsing:
            x.clear_halos()
            b.clear_halos()
            return 0
        goal = max(self._tolerance * scale, self._floor)
        if not math.isfinite(goal):
            raise SolveError("its residual is not finite", b.fields)
        if self._preconditioner:
            self._preconditioner.aim_at(goal)
        method = self._iterate if self._tests_true_residual else self._correct_repeatedly
        try:
            iterations, residual, failure = method(x, b, goal)
        except PETSc.Error as error:
            raise _bad_options(error) from error
        if failure:
            raise SolveError(
                f"after {iterations} iterations its residual was {residual / goal:.3g} times what "
                f"the tolerance allows ({failure})",
                b.fields,
            )
        return iterations

    def _assemble(self, entries: Entries, asked: str) -> None:
        if self._domain.reproducible:
            raise InputError(
                f"-pc_type {asked} would depend on the partition: leave it out, or set "
                "mixed_solver.reproducible=.false."
            )
        self._assembled = AssembledMatrix(self._templates, entries)
        self._ksp.setOperators(self._assembled.matrix)
        if asked == "fieldsplit":
            self._ksp.pc.setType(asked)
            self._ksp.pc.setFieldSplitIS(*self._assembled.blocks)

    def _configure(self, settings: SolverSettings) -> None:
        ksp, options = self._ksp, PETSc.Options()
        ksp.setType(_PETSC_NAMES.get(settings.method, settings.method))
        ksp.setGMRESRestart(settings.restart)
        # Divergence is judged against b, which may be far smaller than a first guess's residual.
        ksp.setTolerances(settings.tolerance, divtol=1e100, max_it=settings.most_iterations)
        if options.getString("ksp_type", "gmres").endswith(("gmres", "bcgs", "gcr")):
            ksp.setPCSide(PETSc.PC.Side.RIGHT)  # so that the true residual is tested
        ours = [_SKIP_A_NORM]
        if self._domain.comm.size == 1 and ksp.getType() == "fgmres":
            ours += [] if _CLASSICAL in options else [_MODIFIED]
        ours = [name for name in ours if name not in options]
        for name in ours:
            options[name] = True
        try:
            ksp.setFromOptions()
        finally:
            for name in ours:
                del options[name]
        self._tolerance, self._floor, _, self._most_iterations = ksp.getTolerances()
        if self._domain.reproducible:
            ksp.setType("richardson")
            ksp.setPCSide(PETSc.PC.Side.LEFT)
            ksp.setNormType(PETSc.KSP.NormType.NONE)
            ksp.setTolerances(max_it=1)
        ksp.setUp()
        self.flexible = ksp.getType() in _FLEXIBLE or self._domain.reproducible
        unpreconditioned = ksp.getNormType() == PETSc.KSP.NormType.UNPRECONDITIONED
        self._tests_true_residual = unpreconditioned and ksp.getType() != "preonly"
        ksp.setInitialGuessNonzero(self._tests_true_residual)
        # Told that there is no guess, BiCGStab would still add the one that it last saved.
        self._may_skip_guess = self._tests_true_residual and ksp.getType() in ("gmres", "fgmres")
        if not self._tests_true_residual:
            self._residual, self._correction = self.vector(), self.vector()

    def _run_ksp(self, b: Vector, x: Vector) -> int:
        before = _REDUCTIONS.value
        if self._assembled:
            self._assembled.solve(self._ksp, b, x)
        else:
            self._ksp.solve(b.for_petsc(), x.for_petsc())
        self._domain.timers.traffic.global_sums += int(_REDUCTIONS.value - before)
        return self._ksp.getIterationNumber()

    def _iterate(self, x: Vector, b: Vector, goal: float) -> tuple[int, float, str]:
        ksp = self._ksp
        ksp.setTolerances(0.0, goal)
        iterations, reason = self._run_ksp(b, x), ksp.getConvergedReason()
        if self._domain.comm.size == 1 or not _REDUCTIONS.value:
            # GMRES takes a norm, then two sums in each iteration.
            self._domain.timers.traffic.global_sums += 1 + 2 * iterations
        return iterations, ksp.getResidualNorm(), _REASONS[reason] if reason < 0 else ""

    def _correct_repeatedly(self, x: Vector, b: Vector, goal: float) -> tuple[int, float, str]:
        """For a method that does not test the true residual: test it between its solves.

        PETSc only adds or subtracts vectors here, which rounds alike with or without FMA.
        """
        residual, correction = self._residual, self._correction
        iterations = 0
        while True:
            self._matrix.mult(x.for_petsc(), residual.for_petsc())
            residual.for_petsc().aypx(-1.0, b.for_petsc())
            size = self.norm(residual)
            if size <= goal:
                return iterations, size, ""
            if iterations >= self._most_iterations or not math.isfinite(size):
                return iterations, size, self._method()
            self._ksp.setTolerances(goal / size, 0.0)
            iterations += max(1, self._run_ksp(residual, correction))
            x.for_petsc().axpy(1.0, correction.for_petsc())

    def _method(self) -> str:
        if self._domain.reproducible:
            return "Richardson iteration, for reproducible=.true."
        return f"PETSc's {self._ksp.getType()}"

    def _close(self) -> None:
        self._ksp.destroy()
        self._matrix.destroy()
        if self._assembled:
            self._assembled.close()
        for vector in self._vectors:
            vector.close()


@contextmanager
def _blaming_options() -> Iterator[None]:
    try:
        yield
    except PETSc.Error as error:
        raise _bad_options(error) from None


def _bad_options(error: PETSc.Error) -> InputError:
    reason = str(error).splitlines()[-1].rpartition("] ")[2]  # without its rank
    return InputError(
        f"PETSc cannot use its options ({reason}): check those after `--`. A method that needs "
        "the matrix's entries or its transpose also needs a -pc_type, such as jacobi."
    )
