"""First guesses for iterative solves."""

from lfric_swe.psy import DOFS, ReadWrite, kernel


@kernel(DOFS)
def extrapolate(dof: int, latest: ReadWrite, earlier: ReadWrite) -> None:
    """Move the answers of the last two steps on by one, along the line through them."""
    latest[dof], earlier[dof] = 2 * latest[dof] - earlier[dof], latest[dof]
