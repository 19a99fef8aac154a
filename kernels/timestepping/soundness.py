"""Look for values from which no step can go on. Each maximum is 1 if there is one, and else 0."""

import math

from lfric_swe.psy import DOFS, Max, Read, kernel


@kernel(DOFS)
def any_not_positive(dof: int, found: Max, x: Read) -> None:
    found[dof] = not x[dof] > 0


@kernel(DOFS)
def any_not_finite(dof: int, found: Max, x: Read) -> None:
    found[dof] = not math.isfinite(x[dof])
