"""First guesses for iterative solves."""

from lfric_swe.psy import DOFS, READWRITE, Array, field, kernel


@kernel(DOFS, latest=field(READWRITE), earlier=field(READWRITE))
def extrapolate(dof: int, latest: Array, earlier: Array) -> None:
    """Move the answers of the last two steps on by one, along the line through them."""
    latest[dof], earlier[dof] = 2 * latest[dof] - earlier[dof], latest[dof]
