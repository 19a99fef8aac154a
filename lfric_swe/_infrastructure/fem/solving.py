"""What is asked of a linear solve, and how one fails. Unlike `solvers`, this needs no PETSc."""

from collections.abc import Sequence
from dataclasses import dataclass

from lfric_swe._infrastructure.fem.field import Field


@dataclass(frozen=True)
class SolverSettings:
    """A Krylov method by name, its preconditioner, and when it stops and restarts."""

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
