"""The speed of a GPU, and what a step asks of one."""

import sys
import time

from launching import RunFailed

from benchmarks.harness import Bench, galewsky, microseconds
from benchmarks.spectral_element import on_a_gpu

_SIZES = {96: 1000, 384: 500, 768: 200}  # and the steps at each


def gpu(bench: Bench) -> None:
    """The jet on one GPU: steps at C96 to C768, six days at C384, and spectral elements."""
    on_gpu = {"device": bench.device}
    try:  # This also fills the cache.
        card = bench.run(galewsky(6, 4, write_diag=True), **on_gpu)["gpus"]
    except RunFailed as error:
        if "--device cuda" not in str(error).partition("\n")[2]:
            raise
        print(f"  not measured: {str(error).splitlines()[-1]}")
        return
    bench.keep("card", card)
    print(f"  on {', '.join(card)}")
    for n, steps in _SIZES.items():
        [run] = bench.fastest({"settings": galewsky(n, bench.steps(steps)), **on_gpu})
        bench.figure(f"C{n}: milliseconds per step", microseconds(run) * run["cells"] / 1000)
        bench.figure(f"C{n}: iterations per step", run["mean_solver_iterations"])
    whole = galewsky(384, write_diag=True)
    began = time.monotonic()
    run = bench.run(whole | {"timestep_end": bench.steps(whole["timestep_end"])}, **on_gpu)
    bench.figure(f"C384, {run['steps']} steps: seconds in all", time.monotonic() - began)
    for part, seconds in run["seconds"].items():
        bench.figure(f"C384: seconds of {part}", seconds)
    picture = bench.output / "galewsky_C384.png"
    bench.execute([sys.executable, "-m", "lfric_swe", "plot", bench.output / "run", "-o", picture])
    print(f"  drew {picture}")
    on_a_gpu(bench)


def device_step(bench: Bench) -> None:
    """What a step at C96 asks of a device, counted on the stand-in. It needs no GPU."""
    for label, value in bench.probe("device_step", 96).items():
        bench.figure(label, value)
