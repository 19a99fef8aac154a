"""What is asked of a linear solve, and how one fails."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from lfric_swe._infrastructure.fem.field import Field
from lfric_swe._infrastructure.mesh.stencils import Stencil


@dataclass(frozen=True)
class SolverSettings:
    """A Krylov method by name, its preconditioner, and when it stops and restarts."""

    method: str = "gmres"
    preconditioner: str = "schur"
    tolerance: float = 1e-4
    most_iterations: int = 500
    restart: int = 18


class Coupling(NamedTuple):
    """Part of a matrix: `values` multiply the unknowns of block `column` that `stencil` reaches."""

    row: int
    column: int
    values: Field
    stencil: Stencil | None = None  # None for the diagonal
    # (row's layer, column's layer) factors of the values in the column's layer. None couples each
    # layer only to itself.
    across_layers: Any = None


@dataclass(frozen=True)
class Entries:
    """A name for each block of unknowns, and how to work out the matrix as it now stands."""

    names: Sequence[str]
    couplings: Callable[[], Sequence[Coupling]]


class SolveError(Exception):
    """A solve did not converge. Raised on every rank; `residual` is its right-hand side."""

    def __init__(self, message: str, residual: Sequence[Field]) -> None:
        super().__init__(message)
        self.residual = residual

    @classmethod
    def unconverged(
        cls, iterations: int, excess: float, method: str, residual: Sequence[Field]
    ) -> "SolveError":
        return cls(
            f"after {iterations} iterations its residual was {excess:.3g} times what the "
            f"tolerance allows ({method})",
            residual,
        )
