"""Measure the model's speed and memory on this machine. Run nothing else meanwhile.

Each figure is printed, and saved in bench.json. docs/performance.md gives the methods.
"""

import argparse
import sys
import time
from pathlib import Path

from benchmarks import (
    accuracy,
    baseline,
    derivatives,
    gpu,
    layers,
    preconditioners,
    scaling,
    spectral_element,
    speed,
    start_up,
    starting,
)
from benchmarks.harness import Bench
from launching import RunFailed

SECTIONS = {
    function.__name__: function
    for function in (
        speed.cost,
        speed.resolution,
        speed.overhead,
        speed.options,
        speed.gungho,
        speed.profile,
        baseline.baseline,
        baseline.baseline_schemes,
        starting.baseline_start_up,
        starting.cold_start,
        starting.compile_shares,
        starting.second_model,
        starting.files_opened,
        preconditioners.preconditioners,
        scaling.parallel,
        scaling.traffic,
        scaling.many_cores,
        scaling.builtin,
        spectral_element.spectral_element,
        layers.layers,
        derivatives.derivatives,
        gpu.gpu,
        gpu.device_step,
        start_up.start_up,
        start_up.memory,
        accuracy.accuracy,
    )
}


def main() -> int:
    listing = "\n".join(f"  {name:<19}{function.__doc__}" for name, function in SECTIONS.items())
    parser = argparse.ArgumentParser(
        description=__doc__,
        epilog=f"sections:\n{listing}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("sections", nargs="*", metavar="SECTION", help="all, if none is named")
    parser.add_argument("--output-dir", type=Path, default=Path("output/bench"))
    parser.add_argument("--mpiexec", default="mpiexec", help="the launcher, with any options")
    parser.add_argument("--repeats", type=int, default=3, help="runs behind each best time")
    parser.add_argument(
        "--length", type=float, default=1.0, help="the fraction of their steps that long runs take"
    )
    parser.add_argument("--commit", default="73053ac", help="what the `baseline` sections time")
    parser.add_argument(
        "--dinosaur",
        nargs="?",
        const=sys.executable,
        metavar="PYTHON",
        help="add Dinosaur to `accuracy`, from this Python or another that has it",
    )
    parser.add_argument(
        "--device", choices=("cuda", "emulated"), default="cuda", help="what `gpu` times"
    )
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.sections if name not in SECTIONS]:
        parser.error(f"no section {unknown[0]!r}; choose from {', '.join(SECTIONS)}")
    if arguments.repeats < 1:
        parser.error("--repeats must be 1 or more")
    if not 0 < arguments.length <= 1:
        parser.error("--length must be above 0, and at most 1")

    bench = Bench(
        arguments.output_dir.resolve(),
        arguments.mpiexec,
        arguments.repeats,
        arguments.length,
        arguments.commit,
        arguments.dinosaur,
        arguments.device,
    )
    try:
        for name in arguments.sections or SECTIONS:
            bench.begin(name, SECTIONS[name].__doc__ or "")
            began = time.monotonic()
            SECTIONS[name](bench)
            print(f"  ({time.monotonic() - began:.0f} s)")
    except (RunFailed, OSError) as error:
        print(f"bench: {error}", file=sys.stderr)
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
