"""Measurements that need a process of their own: `probes.py NAME [ARGUMENT...]` prints JSON."""

import json
import sys
import time
import tracemalloc
from collections import Counter
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba.core import event

from lfric_swe import Model
from lfric_swe._infrastructure.parallel.startup import world

COMM = world()


def _best_seconds(work: Callable[[], object], tries: int) -> float:
    times = []
    for _ in range(tries):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return min(times)


def triad() -> float:
    """GB/s of a = b + s c on 20 million doubles, at 24 bytes an element; the best of 8."""

    @numba.njit("void(float64[::1], float64[::1], float64[::1])")
    def run(a: Any, b: Any, c: Any) -> None:
        for i in range(len(a)):
            a[i] = b[i] + 3.0 * c[i]

    a, b, c = (np.ones(20_000_000) for _ in range(3))
    return 24e-9 * len(a) / _best_seconds(lambda: run(a, b, c), 8)


def compilers() -> int:
    """How many ranks compile anything in a short run."""
    with event.install_recorder("numba:compile") as record, Model(edge_cells=12) as model:
        model.step()
    return COMM.allreduce(int(bool(record.buffer)))


def set_up(n: int) -> dict[str, float]:
    from lfric_swe._driver.ram import peak_memory_mb

    with Model(edge_cells=n) as model:
        cpu = time.process_time()
        model.step()
    return {"mb": max(COMM.allgather(peak_memory_mb())), "cpu": np.median(COMM.allgather(cpu))}


def one_partition(n: int, ranks: int) -> dict[str, float]:
    from lfric_swe._infrastructure.mesh.partition import partition
    from lfric_swe._meshes.cubed_sphere import CubedSphere

    seconds = _best_seconds(lambda: partition(CubedSphere(n, 1.0), ranks // 3, ranks, 2), 3)
    tracemalloc.start()
    partition(CubedSphere(n, 1.0), ranks // 3, ranks, 2)
    return {"seconds": seconds, "mb": tracemalloc.get_traced_memory()[1] / 2**20}


def profile(n: int, steps: int) -> dict[str, Any]:
    """A profile of some steps. Its cost comes from further ones, in turn with plain ones."""
    with Model("galewsky", edge_cells=n, dt=43200 / n) as model:
        model.step(50)  # by when nearly all the chains have been planned
        found, ratios, turn = model.profile(steps), [], max(1, steps // 15)
        for _ in range(15):
            seconds = model.profile(turn).seconds.values()
            model.step()  # since the triad has emptied the caches
            plain = _best_seconds(lambda: model.step(turn), 1)
            ratios.append(sum(each["mean"] for each in seconds) / plain)
    return {"table": str(found), "seconds": found.seconds, "cost": np.median(ratios)}


def device_step(n: int, steps: int = 10) -> dict[str, float]:
    from lfric_swe.psy._backends.gpu import emulated

    counts = Counter[str]()
    call_all, wait = emulated._call_all, emulated.Emulated.wait

    def counted_launches(calls: Any) -> None:
        counts.update(launches=len(calls))
        call_all(calls)

    def counted_wait(device: Any) -> None:
        counts.update(waits=1)
        wait(device)

    emulated._call_all, emulated.Emulated.wait = counted_launches, counted_wait  # type: ignore
    with Model("galewsky", edge_cells=n, dt=43200 / n, device="emulated") as model:
        model.step(25)
        (timers := model._simulation.timers).reset()
        counts.clear()
        model.step(steps)
        found = {f"{name} a step": count / steps for name, count in counts.items()}
        moved = sum(timers.sweeps()[1].values()) / steps / (6 * n * n)
    return found | {"bytes that a step's loops move, for each cell": moved}


def derivatives(scheme: str, n: int, steps: int, repeats: int) -> dict[str, float]:
    """The best of some rounds, after one that compiles. Each takes its three times in turn."""
    with Model("galewsky", discretisation=scheme, edge_cells=n, dt=43200 / n) as model:
        start, times = model.snapshot(), list[list[float]]()
        x = model.make_vector(geopot=lambda lon, lat: np.cos(lon) * np.cos(lat) + np.sin(lat))
        for _ in range(1 + repeats):
            marks = [time.perf_counter()]
            linear = model.linearise(steps)
            marks.append(time.perf_counter())
            for work in (linear.rmatvec, linear.matvec, lambda _: model.step(steps)):
                work(x)
                marks.append(time.perf_counter())
            times.append(list(np.diff(marks)))
            model.restore(start)
            del linear, work
    recording, adjoint, tangent, forward = np.min(times[1:], axis=0)
    return {
        "linearise, then M.T @ y": (recording + adjoint) / forward,
        "M.T @ y alone": adjoint / forward,
        "M @ x alone": tangent / forward,
    }


def long_gradient(scheme: str, n: int, steps: int) -> dict[str, float]:
    from lfric_swe._driver.ram import peak_memory_mb

    with Model("williamson5", discretisation=scheme, edge_cells=n, dt=43200 / n) as model:
        x = model.make_vector(geopot=lambda lon, lat: np.cos(lon) * np.cos(lat) + np.sin(lat))
        model.linearise(2).T @ x
        gradient = _best_seconds(lambda: model.linearise(steps).T @ x, 1)
        forward = _best_seconds(lambda: model.step(steps), 1)
    return {"gradient over forward run": gradient / forward, "peak MB": peak_memory_mb()}


if __name__ == "__main__":
    found = globals()[sys.argv[1]](*(int(x) if x.isdigit() else x for x in sys.argv[2:]))
    if COMM.rank == 0:
        print(json.dumps(found))
