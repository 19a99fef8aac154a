"""The speed of spectral elements, on the jet."""

import re
import sys

from benchmarks.harness import DAY, ROOT, Bench
from lfric_swe._infrastructure.parallel.cores import usable_cores

# The same scheme as one loop in C, and as one kernel in CUDA. They are not part of this project.
_BASELINES = ROOT.parent / "shared" / "sketch"
_JET = {"example": "galewsky_spectral"}


def _jet(bench: Bench, n: int = 96, bits: int = 32) -> dict[str, object]:
    steps = bench.steps(6 * DAY // 3600)
    return {"edge_cells": n, "bits": bits, "write_diag": False, "timestep_end": steps}


def _baseline(bench: Bench, script: str, n: int, dt: int) -> float:
    """Its seconds for the part of the six days that our runs take."""
    words = [sys.executable, "-B", _BASELINES / script, "galewsky", 8, n // 8, dt, 32]
    found = re.search(r"([\d.e-]+) s,", bench.execute(words))
    assert found
    return float(found[1]) * bench.steps(6 * DAY // 3600) * 3600 / (6 * DAY)


def spectral_element(bench: Bench) -> None:
    """Six days at C96 in 32 and 64 bits, against the loops in C, and on all the cores."""
    cores = len(usable_cores())
    variants = {
        "32 bits": {"settings": _jet(bench)},
        "64 bits": {"settings": _jet(bench, bits=64)},
        **{f"32 bits, {n} ranks": {"settings": _jet(bench), "ranks": n} for n in {2, cores}},
        f"32 bits, {cores} threads": {"settings": _jet(bench), "threads": cores},
    }
    seconds: dict[str, list[float]] = {name: [] for name in (*variants, "the loops in C")}
    for _ in range(bench.repeats):
        for name, variant in variants.items():
            seconds[name].append(bench.run(**variant, **_JET)["seconds"]["stepping"])  # type: ignore[arg-type]
        if _BASELINES.is_dir():
            seconds["the loops in C"].append(_baseline(bench, "spectral_element_c.py", 96, 96))
    for name, times in seconds.items():
        if times:
            bench.figure(f"{name}: seconds", min(times))
            bench.figure("  32 bits on one core, over that", min(seconds["32 bits"]) / min(times))


def on_a_gpu(bench: Bench) -> None:
    """Part of the section `gpu`."""
    for n, dt in ((96, 96), (384, 20)):
        [run] = bench.fastest({"settings": _jet(bench, n), "device": bench.device, **_JET})
        bench.figure(f"spectral elements, C{n}: seconds", ours := run["seconds"]["stepping"])
        if _BASELINES.is_dir() and bench.device == "cuda":
            theirs = _baseline(bench, "spectral_element_cuda.py", n, dt)
            bench.figure("  over those of the kernel in CUDA", ours / theirs)
