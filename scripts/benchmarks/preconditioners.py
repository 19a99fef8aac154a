"""PETSc's preconditioners, on the assembled matrix, beside ours."""

from contextlib import ExitStack

from launching import Launcher

from benchmarks.harness import Bench, galewsky
from benchmarks.turns import Contender, Stepper, in_turn

# Without the last option, gamg smooths the Schur complement with another matrix's eigenvalues.
_FIELDSPLIT = (
    "-pc_type fieldsplit -pc_fieldsplit_type schur -pc_fieldsplit_schur_precondition selfp "
    "-fieldsplit_wind_ksp_type preonly -fieldsplit_wind_pc_type bjacobi "
    "-fieldsplit_geopot_ksp_type preonly -fieldsplit_geopot_pc_type gamg "
    "-fieldsplit_geopot_pc_use_amat false"
)
OPTIONS = {
    "ours": "",
    "jacobi": "-pc_type jacobi",
    "fieldsplit, gamg": _FIELDSPLIT,
    "fieldsplit, gamg set up once": _FIELDSPLIT + " -ksp_reuse_preconditioner",
}
_EDGE_CELLS, _STEPS = 48, 8


def preconditioners(bench: Bench) -> None:
    """-pc_type beside ours at C48, on 1 and 6 ranks, at the paper's step and four times it."""
    settings = galewsky(_EDGE_CELLS)
    for ranks in (1, 6):
        with ExitStack() as stack:
            launchers = (
                Launcher(bench.mpiexec, ranks, {"PETSC_OPTIONS": words})
                for words in OPTIONS.values()
            )
            jobs = [stack.enter_context(Stepper(launcher)) for launcher in launchers]
            for factor in (1, 4):
                arguments = {"file": "galewsky", **settings, "dt": factor * 43200 / _EDGE_CELLS}
                timings = in_turn(bench, _STEPS, *(Contender([job], arguments) for job in jobs))
                for name, timing in zip(OPTIONS, timings, strict=True):
                    label = f"{ranks} rank(s), {factor} dt, {name}"
                    bench.figure(f"{label}: ms per step", 1000 * timing.median)
                    bench.figure(f"{label}: iterations per step", timing.iterations)
