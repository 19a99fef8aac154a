"""Run under mpiexec: our preconditioner and PETSc's, against the kernels and one another."""

import numpy as np

from lfric_swe._infrastructure.parallel.startup import world

COMM = world()


def main():
    from watched_solver import (
        FIELDSPLIT,
        assert_assembled_like_the_kernels,
        solve_tightly,
        watched_model,
    )

    for example in ("williamson5", "galewsky_high_order"):
        with watched_model(example=example, edge_cells=7, check_halos=True) as (model, system):
            model.step()
            assert max(system.residuals) <= 1
            assert_assembled_like_the_kernels(system)

    ours, _ = solve_tightly(dt=3600, check_halos=True)
    jacobi, many = solve_tightly("-pc_type jacobi", dt=3600, check_halos=True)
    split, few = solve_tightly(FIELDSPLIT, dt=3600)
    np.testing.assert_allclose([jacobi, split], [ours, ours], rtol=1e-10)
    assert few < many / 2
    print("agreed")


if __name__ == "__main__":
    main()
