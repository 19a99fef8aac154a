"""The cost of getting to the first step."""

import tempfile
import time

from benchmarks.harness import Bench, galewsky


def start_up(bench: Bench) -> None:
    """A whole one-step run at C96, from launch to exit, with an empty and a full compile cache."""
    with tempfile.TemporaryDirectory() as cache:
        env = {"LFRIC_SWE_CACHE_DIR": cache}
        for label in ("cold", "warm"):
            began = time.perf_counter()
            bench.run(galewsky(96, 1), env=env)
            bench.figure(f"{label}: seconds", time.perf_counter() - began)
        bench.figure("warm: ranks that compiled", bench.probe("compilers", env=env))
    with tempfile.TemporaryDirectory() as cache:
        compilers = bench.probe("compilers", ranks=24, env={"LFRIC_SWE_CACHE_DIR": cache})
        bench.figure("cold on 24 ranks: ranks that compiled", compilers)


def memory(bench: Bench) -> None:
    """Peak memory and set-up, which should follow a rank's own cells."""
    for example in ("galewsky", "galewsky_high_order"):
        bench.run(galewsky(6, 1), example=example)  # the compiler's memory is not the model's
    published = bench.run(galewsky(192, 5))["peak_memory_mb"]
    high = bench.run(galewsky(192, 5), example="galewsky_high_order")["peak_memory_mb"]
    bench.figure("C192 on 1 rank: MB", published)
    bench.figure("the high-order scheme, over that", high / published)
    for n, ranks in ((78, 1), (384, 24)):  # about 36,700 cells a rank, either way
        found = bench.probe("set_up", n, ranks=ranks)
        bench.figure(f"C{n} on {ranks} rank(s): MB on the largest", found["mb"])
        bench.figure(f"C{n} on {ranks} rank(s): CPU seconds of set-up on the median", found["cpu"])
    found = bench.probe("one_partition", 1536, 6144)
    bench.figure("one rank's partition of C1536 on 6,144 ranks: seconds", found["seconds"])
    bench.figure("one rank's partition of C1536 on 6,144 ranks: MB", found["mb"])
