"""What more cores give, and what ranks say to each other."""

import subprocess
from contextlib import ExitStack

from launching import Launcher

from benchmarks.baseline import both, compare
from benchmarks.harness import ROOT, Bench, galewsky
from benchmarks.turns import Contender, Stepper, in_turn


def parallel(bench: Bench) -> None:
    """C192 on 2 ranks and on 2 threads, against two separate C136 runs at the same time."""
    whole, half = ({"file": "galewsky", **galewsky(n)} for n in (192, 136))
    with ExitStack() as stack:

        def job(ranks: int = 1) -> Stepper:
            return stack.enter_context(Stepper(Launcher(bench.mpiexec, ranks)))

        contenders = {
            "C192 on one core": Contender([job()], whole),
            "C192 on 2 ranks": Contender([job(2)], whole),
            "C192 on 2 threads": Contender([job()], whole | {"threads": 2}),
            "two separate C136 runs": Contender([job(), job()], half),
        }
        timings = in_turn(bench, 48, *contenders.values())
    for label, timing in zip(contenders, timings, strict=True):
        bench.figure(f"{label}: ms per step", 1000 * timing.median)
        bench.figure(f"{label}: iterations per step", timing.iterations)
    one, ranks, threads, separate = (timing.median for timing in timings)
    separate *= 192**2 / (2 * 136**2)  # for as many cells
    bench.figure("speed-up on 2 ranks", one / ranks)
    bench.figure("speed of 2 ranks over that of the separate runs", separate / ranks)
    bench.figure("speed of 2 threads over that of 2 ranks", ranks / threads)


def traffic(bench: Bench) -> None:
    """galewsky.nml on 24 ranks: the busiest rank's mean step, over all 6 days."""
    summary = bench.run(galewsky(96, bench.steps(1152)), ranks=24)
    most = {name: spread["max"] for name, spread in summary["traffic"].items()}
    bench.figure("steps", summary["steps"])
    bench.figure("iterations per step", summary["mean_solver_iterations"])
    bench.figure("exchanges per step", most["exchanges"])
    bench.figure("messages per step", most["messages"])
    bench.figure("global sums per step", most["global_sums"])
    bench.figure("kB sent per step", most["bytes"] / 1000)


def many_cores(bench: Bench) -> None:
    """On all of this machine's cores: C96 and C384 against --commit, and threads against ranks."""
    cores = int(subprocess.check_output([ROOT / "scripts" / "count_cores.sh"]))
    with both(bench, cores, {}) as jobs:
        for n, steps in ((96, 192), (384, 24)):
            compare(
                bench, f"C{n} on {cores} ranks", jobs, {"file": "galewsky", **galewsky(n)}, steps
            )
    builtin = {"file": "galewsky", "library": "builtin", **galewsky(96)}
    for env in ({}, {"OMP_NUM_THREADS": str(cores)}):
        with (
            Stepper(Launcher(bench.mpiexec, cores)) as ranks,
            Stepper(Launcher(bench.mpiexec, 1, env)) as threads,
        ):
            contenders = (
                Contender([ranks], builtin),
                Contender([threads], builtin | {"threads": cores}),
            )
            on_ranks, on_threads = (timing.median for timing in in_turn(bench, 192, *contenders))
        label = f"C96, builtin: {cores} threads' time over {cores} ranks'"
        bench.figure(label + ", with OMP_NUM_THREADS" * bool(env), on_threads / on_ranks)


def builtin(bench: Bench) -> None:
    """The time of a step with the builtin solver, over that with PETSc's."""
    for label, example, settings, ranks, steps in (
        ("C96 on one core", "galewsky", galewsky(96), 1, 192),
        ("C28 on 2 ranks", "galewsky", galewsky(28), 2, 336),
        ("williamson5.nml", "williamson5", {}, 1, 336),
        ("compatible_fe, C48", "galewsky_compatible", {"edge_cells": 48, "dt": 800}, 1, 36),
    ):
        with ExitStack() as stack:
            contenders = [
                Contender(
                    [stack.enter_context(Stepper(Launcher(bench.mpiexec, ranks)))],
                    {"file": example, "library": library, **settings},
                )
                for library in ("petsc", "builtin")
            ]
            petsc, ours = in_turn(bench, steps, *contenders)
        bench.figure(f"{label}: cost", ours.median / petsc.median)
