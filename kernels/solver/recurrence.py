"""A step of a three-term recurrence in an operator, such as Chebyshev's or Legendre's."""

from lfric_swe.psy import DOFS, Read, ReadWrite, Table, kernel


@kernel(DOFS)
def recur(dof: int, older: ReadWrite, latest: Read, residual: Read, weights: Table[2]) -> None:
    """older = w (latest - step residual) + (1 - w) older, where `weights` are w and the step."""
    moved = latest[dof] - weights[1] * residual[dof]
    older[dof] = weights[0] * moved + (1 - weights[0]) * older[dof]
