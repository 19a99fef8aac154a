"""The cost of a step."""

import math

from benchmarks.harness import Bench, galewsky, microseconds

ORIGINAL_KB = 2400  # the authors' Fortran: 105 µs a cell-step, beside a triad of 23 GB/s

# Assumed for the projection: a current cluster's network.
MESSAGE_SECONDS, BYTES_PER_SECOND, REDUCTION_HOP_SECONDS = 2e-6, 1e9, 3e-6


def cost(bench: Bench) -> None:
    """galewsky.nml as shipped, all 6 days, on one core."""
    bench.run(galewsky(6, 1))  # so that compiling does not lie between the triads
    before = bench.probe("triad")
    summary = bench.run({"write_diag": ".false."})
    bandwidth = max(before, bench.probe("triad"))
    kilobytes = microseconds(summary) * bandwidth
    bench.figure("triad bandwidth, GB/s", bandwidth)
    bench.figure("seconds for the run", summary["seconds"]["stepping"])
    bench.figure("microseconds per cell-step", microseconds(summary), most=3)
    bench.figure("kB per cell-step", kilobytes, most=24)
    bench.figure("times faster than the original", ORIGINAL_KB / kilobytes, least=100)
    bench.figure("GMRES iterations per step", summary["mean_solver_iterations"])


def resolution(bench: Bench) -> None:
    """The first 30 steps at C96, C192 and C384."""
    sizes = (96, 192, 384)
    runs = bench.fastest(*({"settings": galewsky(n, 30)} for n in sizes))
    for n, run in zip(sizes, runs, strict=True):
        bench.figure(f"C{n}: microseconds per cell-step", microseconds(run))
        bench.figure(f"C{n}: iterations per step", run["mean_solver_iterations"])
    bench.figure("C384 over C96", microseconds(runs[-1]) / microseconds(runs[0]), most=1.6)


def parallel(bench: Bench) -> None:
    """The first 40 steps at C192 on two cores."""
    settings = {"settings": galewsky(192, 40)}
    one, ranks, threads = bench.fastest(
        settings, settings | {"ranks": 2}, settings | {"threads": 2}
    )
    bench.figure("speed-up on 2 ranks", microseconds(one) / microseconds(ranks), least=1.7)
    bench.figure("speed-up on 2 threads", microseconds(one) / microseconds(threads), least=1.5)
    bench.figure("iterations per step on 1 rank", one["mean_solver_iterations"])
    bench.figure("iterations per step on 2 ranks", ranks["mean_solver_iterations"])


def overhead(bench: Bench) -> None:
    """A whole step at C6, which is nearly all Python."""
    [run] = bench.fastest({"settings": galewsky(6, 500)})
    bench.figure("milliseconds per step", microseconds(run) * run["cells"] / 1000, most=3)


def options(bench: Bench) -> None:
    """Other settings against the default, over the first 100 steps at C96."""
    changes = ({}, {"reproducible": ".true."}, {"si_method": "fgmres"})
    default, exact, flexible, high, triangles = bench.fastest(
        *({"settings": galewsky(96, 100, **change)} for change in changes),
        {"settings": galewsky(96, 100), "example": "galewsky_high_order"},
        {"settings": {"write_diag": ".false."}, "example": "radcliffe_williamson5"},
    )
    bench.figure("reproducible: cost", microseconds(exact) / microseconds(default), most=2)
    bench.figure("fgmres: cost", microseconds(flexible) / microseconds(default))
    bench.figure("high order: cost", microseconds(high) / microseconds(default), most=2.5)
    bench.figure("p1nc_p1: microseconds per triangle-step", microseconds(triangles), most=0.3)


def kernels(bench: Bench) -> None:
    """The bytes that each kernel must move at C96, and how fast it moves them."""
    found = bench.probe("kernels")
    bench.keep("kernels", found["kernels"])
    print(f"  {'':<26}{'calls/step':>11}{'bytes/cell':>11}{'GB/s':>8}{'share':>8}")
    for row in found["kernels"][:12]:
        print("  {name:<26}{calls:>11.1f}{bytes:>11.0f}{rate:>8.1f}{share:>8.1%}".format(**row))
    bench.figure("share of a step outside kernels: PETSc and Python", found["outside"])
    bench.figure("time of an assembled AIJ product over the kernels'", found["aij_over_shell"])


def projection(bench: Bench) -> None:
    """A projection, not a measurement: C1536 on 6,144 ranks, each with 48 by 48 cells."""
    counted = bench.run(galewsky(96, 5), ranks=24)
    messages, size, sums = (
        counted["traffic"][k]["max"] for k in ("messages", "bytes", "global_sums")
    )
    [timed] = bench.fastest({"settings": galewsky(28, 300), "ranks": 2})  # 2,352 cells each
    work = microseconds(timed) * timed["cells"] * 1e-6
    # There each rank has 8 neighbours; on 24 ranks, all at a corner of the cube, it has 7.
    network = 8 / 7 * messages * MESSAGE_SECONDS + size / BYTES_PER_SECOND
    network += sums * math.log2(6144) * REDUCTION_HOP_SECONDS
    bench.figure("counted on 24 ranks: iterations per step", counted["mean_solver_iterations"])
    bench.figure("the same steps on 1 rank", bench.run(galewsky(96, 5))["mean_solver_iterations"])
    bench.figure("counted: messages per rank and step", messages)
    bench.figure("counted: kB sent per rank and step", size / 1000)
    bench.figure("counted: global sums per step", sums)
    bench.figure("measured on 2 ranks of that size: ms per step", 1000 * work)
    bench.figure("projected: ms per step", 1000 * (work + network))
    bench.figure("projected: seconds for 6 days", (work + network) * 6 * 2 * 1536)
