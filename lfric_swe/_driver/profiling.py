"""Where the time of stepping goes: by kernel, and by each other kind of work."""

import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from lfric_swe._driver.callbacks import Callback
from lfric_swe._driver.simulation import Simulation
from lfric_swe._infrastructure.parallel import timers as work
from lfric_swe._infrastructure.parallel.timers import Spread, spread
from lfric_swe.psy._invoke import layer_of

_PYTHON = "python"
_OTHER_WORK = {
    work.PACKING: "copying halos into and out of messages",
    work.HALO_WAIT: "sending halos, and waiting for them",
    work.SUMS: "the model's own sums and maxima",
    work.SOLVER: "PETSc's arithmetic and sums",
    work.THREAD_WAIT: "starting threads, and waiting for them",
    _PYTHON: "all the rest, with any NumPy code of yours",
}


@dataclass(frozen=True)
class Profile:
    """Where the time of some steps went. Print it to get a table.

    `seconds` maps each kernel's name, and each other use of time, to its `min`, `mean` and `max`
    over the ranks. None contains another, so the means add up to the time of stepping.

    `calls` has the number of times that each kernel swept the mesh. `bandwidth` has the GB/s that
    it moved on a mean rank, if each of its fields is moved once. `triad` is the GB/s that a rank
    gets from main memory while all are busy, so a kernel that beats it is working in cache.
    """

    steps: int
    seconds: Spread
    calls: dict[str, int]
    bandwidth: dict[str, float]
    triad: float

    def as_summary(self) -> dict[str, Any]:
        kernels = {
            name: {"calls": count, "gigabytes_per_second": self.bandwidth[name]}
            for name, count in self.calls.items()
        }
        triad = {"triad_gigabytes_per_second": self.triad}
        return {"profile": self.seconds, "kernels": kernels, **triad}

    def __str__(self) -> str:
        return "\n".join(line.rstrip() for line in self._lines())

    def _lines(self) -> Iterator[str]:
        steps, wide = max(self.steps, 1), max(22, *(len(name) + 4 for name in self.seconds))
        total = sum(each["mean"] for each in self.seconds.values())

        def row(name: str, seconds: dict[str, float]) -> str:
            times = (seconds.get(column) for column in ("min", "mean", "max"))
            cells = "".join(" " * 9 if x is None else f"{1e3 * x / steps:9.3f}" for x in times)
            return f"{name:<{wide}}{cells}{seconds['mean'] / (total or 1):8.1%}"

        yield f"Profile of {self.steps} step(s), in ms a step over the ranks"
        yield f"{'':<{wide}}{'min':>9}{'mean':>9}{'max':>9}{'share':>8}{'calls':>8}{'GB/s':>8}"
        for name, count in self.calls.items():
            figures = f"{count / steps:8.1f}{self.bandwidth[name]:8.1f}"
            yield row(f"  {name}", self.seconds[name]) + figures
        in_kernels = sum(self.seconds[name]["mean"] for name in self.calls)
        yield row("kernels", {"mean": in_kernels})
        for name, meaning in _OTHER_WORK.items():
            if self.seconds[name]["max"]:
                yield f"{row(name, self.seconds[name])}  {meaning}"
        yield row("step", {"mean": total})
        yield f"The triad gives each rank {self.triad:.1f} GB/s. A faster kernel works in cache."


def take_profile(simulation: Simulation, steps: int, stepping_seconds: float) -> Profile:
    """Of the steps since the timers were reset. Collective."""
    comm, own = simulation.comm, simulation.timers.by_work()
    calls, moved = simulation.timers.sweeps()
    seconds = spread(comm, own | {_PYTHON: stepping_seconds - sum(own.values())})
    kernels = sorted(seconds.keys() - _OTHER_WORK.keys(), key=lambda k: (-seconds[k]["mean"], k))
    rates = [layer_of(simulation.domain).backend.bandwidth(), *(moved[name] for name in kernels)]
    triad, *gigabytes = (comm.allreduce(np.array(rates, float)) / comm.size / 1e9).tolist()
    return Profile(
        steps,
        {name: seconds[name] for name in (*kernels, *_OTHER_WORK)},
        {name: calls[name] for name in kernels},
        {k: size / seconds[k]["mean"] for k, size in zip(kernels, gigabytes, strict=True)},
        triad,
    )


class Profiler(Callback):
    """Takes the `profile` of a time loop that writes no output."""

    def __init__(self, simulation: Simulation) -> None:
        self._simulation = simulation

    def start(self) -> None:
        self._simulation.timers.reset()
        self._first_step, self._began = self._simulation.step_number, time.perf_counter()

    def finish(self) -> None:
        steps = self._simulation.step_number - self._first_step
        self.profile = take_profile(self._simulation, steps, time.perf_counter() - self._began)
