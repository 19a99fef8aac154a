"""The experiments of Kent, Melvin and Wimmer (2023), with the published scheme.

A tolerance with no reason beside it is one of the project's targets.
"""

from itertools import pairwise

from validation import Run, Study, above, below, convergence_order, section

MESHES = (24, 48, 96)


def williamson2_run(study: Study, n: int) -> Run:
    return study.run(f"williamson2_C{n}", "williamson2", days=15, dt=86400 / n, edge_cells=n)


@section
def williamson2(study: Study) -> None:
    """Steady flow: errors at day 15 (Table 1)."""
    errors = {n: williamson2_run(study, n).errors for n in MESHES}
    study.check("l2, C24", errors[24]["l2"], below(7e-4), 4.86e-4)
    for coarse, fine in pairwise(MESHES):
        order = convergence_order(errors[coarse]["l2"], errors[fine]["l2"])
        study.check(f"order of l2, C{coarse} to C{fine}", order, above(1.9))
