"""The third-order Adams-Bashforth step."""

from lfric_swe.psy import DOFS, READ, READWRITE, Array, field, kernel, scalar


@kernel(
    DOFS,
    x=field(READWRITE),
    dt=scalar(),
    now=field(READ),
    last=field(READWRITE),
    before_last=field(READWRITE),
)
def adams_bashforth(
    dof: int, x: Array, dt: float, now: Array, last: Array, before_last: Array
) -> None:
    """Equation 7.12, after which each stored tendency is a step older."""
    x[dof] += dt / 12 * (23 * now[dof] - 16 * last[dof] + 5 * before_last[dof])
    before_last[dof] = last[dof]
    last[dof] = now[dof]
