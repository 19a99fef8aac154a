"""The third-order Adams-Bashforth step."""

from lfric_swe.psy import DOFS, Read, ReadWrite, kernel


@kernel(DOFS)
def adams_bashforth(
    dof: int, x: ReadWrite, dt: float, now: Read, last: ReadWrite, before_last: ReadWrite
) -> None:
    """Step x (Radcliffe 2007, equation 7.12), and make each stored tendency a step older."""
    x[dof] += dt / 12 * (23 * now[dof] - 16 * last[dof] + 5 * before_last[dof])
    before_last[dof] = last[dof]
    last[dof] = now[dof]
