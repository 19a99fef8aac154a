"""The solver that algorithms use, which is PETSc's or the model's own."""

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from lfric_swe._infrastructure.fem.devices import CPU
from lfric_swe._infrastructure.fem.field import Field
from lfric_swe._infrastructure.fem.solving import Entries, SolverSettings
from lfric_swe._infrastructure.parallel.startup import has_petsc, note_without_petsc
from lfric_swe._infrastructure.solvers.vectors import LinearMap, Vector
from lfric_swe.psy._invoke import layer_of
from lfric_swe.psy._solvers.series import SolveSeries

if TYPE_CHECKING:
    from lfric_swe.psy._solvers.builtin import BuiltinSolver
    from lfric_swe.psy._solvers.petsc import PetscSolver

_AS_USUAL = nullcontext()


@dataclass(frozen=True, eq=False)
class Definition:
    """A solver's system, as a recorder needs it. The plain preconditioner has the gain None."""

    templates: Sequence[Field]
    operator: LinearMap
    preconditioners: Mapping[float | None, LinearMap]
    settings: SolverSettings
    is_steady: bool


class KrylovSolver:
    """Solves `operator(x) = b`, by the library that the settings choose. All of it is collective.

    In reproducible mode the method is Richardson's, whose arithmetic ignores the partition.
    `entries` let PETSc assemble the matrix, for a preconditioner of its own.

    `graded` maps factors of reduction of the residual, in increasing order, to preconditioners
    that can be trusted for them. FGMRES takes the weakest that should end the solve, or the last.

    The maps may do nothing but invoke. If they are `steady`, and so always make the same invokes,
    those are recorded once and replayed.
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
        obeys_options: bool = True,
    ) -> None:
        domain, system = templates[0].domain, (templates, operator, preconditioner, settings)
        self._domain = domain
        self._solver: PetscSolver | BuiltinSolver
        if domain.wants_petsc and has_petsc():
            from lfric_swe.psy._solvers import petsc

            self._solver = petsc.PetscSolver(
                *system, entries, steady=steady, graded=graded, obeys_options=obeys_options
            )
        else:
            from lfric_swe.psy._solvers import builtin

            self._solver = builtin.BuiltinSolver(*system, steady=steady, graded=graded)
            domain.notes.update(note_without_petsc() if domain.device == CPU else ())
        self.flexible = self._solver.flexible  # whether the preconditioner may round, as in 32 bits
        maps: Any = {None: preconditioner, **(graded or {})} if preconditioner else {}
        tolerance = getattr(self._solver, "tolerance", settings.tolerance)  # after PETSc's options
        settings = replace(settings, tolerance=tolerance)
        self._definition = Definition(templates, operator, maps, settings, steady)
        self._layer = layer_of(domain)
        domain.cleanups.append(lambda: delattr(self, "_definition"))  # whose maps may refer to this

    def vector(self) -> Vector:
        """A new vector of zeros."""
        return self._solver.vector()

    def update(self) -> None:
        """Follow a change of the operator's coefficients."""
        with self._unrecorded():
            self._solver.update()

    def _unrecorded(self) -> AbstractContextManager[None]:
        return self._layer.recorded_by(None) if self._layer.recorder else _AS_USUAL

    def norm(self, x: Vector) -> float:
        """The 2-norm of the owned values."""
        with self._unrecorded():
            return self._solver.norm(x)

    def solve(self, x: Vector, b: Vector, scale: float, *, from_zero: bool = False) -> int:
        """Improve x until the residual is under the tolerance times `scale`; count iterations.

        With `from_zero`, what x holds is ignored, which spares a product with the operator.
        """
        with self._unrecorded():
            iterations = self._solver.solve(x, b, scale, from_zero=from_zero)
        if recorder := self._layer.recorder:
            recorder.note_solve(self._definition, x, b, scale)
        return iterations

    def series(self, template: Vector) -> SolveSeries:
        """For solves, of vectors like this, whose answers no Python code is waiting for."""
        solver: Any = self._solver
        is_plain = type(self).solve is KrylovSolver.solve  # and not a subclass's
        if not (is_plain and solver.can_defer) or self._domain.is_checked:
            return SolveSeries(self, self._domain)
        from lfric_swe.psy._solvers.deferred import DeferredSeries

        return DeferredSeries(self, solver, self._domain, template)
