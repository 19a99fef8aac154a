"""The cost of a step."""

from benchmarks.harness import Bench, galewsky, microseconds


def cost(bench: Bench) -> None:
    """galewsky.nml as shipped, all 6 days, on one core."""
    bench.run(galewsky(6, 1))  # so that compiling does not lie between the triads
    before = bench.probe("triad")
    summary = bench.run({"write_diag": ".false."})
    bandwidth = max(before, bench.probe("triad"))
    kilobytes = microseconds(summary) * bandwidth
    bench.figure("triad bandwidth, GB/s", bandwidth)
    bench.figure("seconds for the run", summary["seconds"]["stepping"])
    bench.figure("microseconds per cell-step", microseconds(summary))
    bench.figure("kB per cell-step", kilobytes)
    bench.figure("GMRES iterations per step", summary["mean_solver_iterations"])


def resolution(bench: Bench) -> None:
    """The first 30 steps at C96, C192 and C384."""
    sizes = (96, 192, 384)
    runs = bench.fastest(*({"settings": galewsky(n, 30)} for n in sizes))
    for n, run in zip(sizes, runs, strict=True):
        bench.figure(f"C{n}: microseconds per cell-step", microseconds(run))
        bench.figure(f"C{n}: iterations per step", run["mean_solver_iterations"])
    bench.figure("C384 over C96", microseconds(runs[-1]) / microseconds(runs[0]))


def overhead(bench: Bench) -> None:
    """A whole step at C6, which is nearly all Python."""
    [run] = bench.fastest({"settings": galewsky(6, 500)})
    bench.figure("milliseconds per step", microseconds(run) * run["cells"] / 1000)


def options(bench: Bench) -> None:
    """Other settings against the default, over the first 100 steps at C96."""
    changes = ({}, {"reproducible": ".true."}, {"si_method": "gmres"})
    default, exact, plain, high, triangles = bench.fastest(
        *({"settings": galewsky(96, 100, **change)} for change in changes),
        {"settings": galewsky(96, 100), "example": "galewsky_high_order"},
        {"settings": {"write_diag": ".false."}, "example": "radcliffe_williamson5"},
    )
    bench.figure("reproducible: cost", microseconds(exact) / microseconds(default))
    bench.figure("gmres, in 64 bits: cost", microseconds(plain) / microseconds(default))
    bench.figure("high order: cost", microseconds(high) / microseconds(default))
    bench.figure("p1nc_p1: microseconds per triangle-step", microseconds(triangles))


def gungho(bench: Bench) -> None:
    """LFRic's options against the default, with three tracers, over the first 100 steps at C96."""
    tracers = {"tracers": "tracer_const,tracer_pv,tracer_step"}
    ffsl, strict = {"horizontal_method": 2}, {"horizontal_monotone": 4}
    floor = {"field_names": "geopot,q,tracer_step", "enforce_min_value": "F,F,T"}
    changes = {
        "no option": {},
        "thermal": {"thermal_swe": "T"},
        "momentum form": {"momentum_form": "momentum"},
        "thermal momentum form": {"thermal_swe": "T", "momentum_form": "momentum"},
        "cheap_update": {"cheap_update": "T"},
        "Koren": {"horizontal_monotone": 3},
        "FFSL": ffsl,
        "FFSL, limiter and floor": ffsl | strict | floor,
    }
    lfric = {"discretisation": "gungho", "coord_system": "native", **tracers}
    default, *runs = bench.fastest(
        {"settings": galewsky(96, 100, **tracers)},
        *({"settings": galewsky(96, 100, **lfric, **change)} for change in changes.values()),
    )
    for name, run in zip(changes, runs, strict=True):
        bench.figure(f"{name}: cost", microseconds(run) / microseconds(default))


def profile(bench: Bench) -> None:
    """A profile at C96 on one core and at C28 on two ranks, and what taking it costs."""
    for n, ranks in ((96, 1), (28, 2)):
        found, name = bench.probe("profile", n, bench.steps(300), ranks=ranks), f"C{n} on {ranks}"
        print(found["table"])
        bench.keep(f"{name} rank(s): profile", found["seconds"])
        bench.figure(f"{name} rank(s): time of profiled steps over that of others", found["cost"])
