"""What more cores give here, what ranks say to each other, and what that implies elsewhere."""

import functools
import math
from contextlib import ExitStack
from typing import Any

from launching import Launcher

from benchmarks.harness import Bench, galewsky
from benchmarks.turns import Contender, Stepper, in_turn

# Assumed for the projection: a current cluster's network.
MESSAGE_SECONDS, BYTES_PER_SECOND, REDUCTION_HOP_SECONDS = 2e-6, 1e9, 3e-6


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
    summary = _on_24_ranks(bench)
    most = {name: spread["max"] for name, spread in summary["traffic"].items()}
    bench.figure("steps", summary["steps"])
    bench.figure("iterations per step", summary["mean_solver_iterations"])
    bench.figure("exchanges per step", most["exchanges"])
    bench.figure("messages per step", most["messages"])
    bench.figure("global sums per step", most["global_sums"])
    bench.figure("kB sent per step", most["bytes"] / 1000)


def projection(bench: Bench) -> None:
    """A projection, not a measurement: C96 on 24 ranks and C1536 on 6,144, of 48 by 48 cells."""
    most = {name: spread["max"] for name, spread in _on_24_ranks(bench)["traffic"].items()}
    with Stepper(Launcher(bench.mpiexec, 2)) as job:  # 2,352 cells each
        [timed] = in_turn(bench, 336, Contender([job], {"file": "galewsky", **galewsky(28)}))
    bench.figure("measured at C28 on 2 ranks: ms in the mean step", 1000 * timed.mean)
    bench.figure("measured at C28 on 2 ranks: iterations per step", timed.iterations)
    # Each of 24 ranks is at a corner of the cube, and so has 7 neighbours where most have 8.
    for n, ranks, neighbours in ((96, 24, 7), (1536, 6144, 8)):
        network = neighbours / 7 * most["messages"] * MESSAGE_SECONDS
        network += most["bytes"] / BYTES_PER_SECOND
        network += most["global_sums"] * math.ceil(math.log2(ranks)) * REDUCTION_HOP_SECONDS
        label, step = f"projected for C{n} on {ranks:,} ranks", timed.mean + network
        bench.figure(f"{label}: ms per step in the network", 1000 * network)
        bench.figure(f"{label}: ms per step", 1000 * step)
        bench.figure(f"{label}: seconds for 6 days", step * 6 * 2 * n)


@functools.cache
def _on_24_ranks(bench: Bench) -> dict[str, Any]:
    return bench.run(galewsky(96, bench.steps(1152)), ranks=24)
