"""Measurements that need a process of their own: `probes.py NAME [NUMBER...]` prints JSON."""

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
    from lfric_swe._driver.memory import peak_memory_mb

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


def kernels(steps: int = 100) -> dict[str, Any]:
    """Time every loop of the published scheme, and count its bytes from its metadata."""
    from lfric_swe.psy._layer import Layer

    seconds: dict[str, float] = Counter()
    moved: dict[str, float] = Counter()
    calls: dict[str, int] = Counter()
    make_loop = Layer._make_loop

    def make_timed_loop(layer: Any, plan: Any) -> Any:
        loop, name = make_loop(layer, plan), plan.kernel.name
        size = _bytes_moved(plan, layer._domain.partition)

        def timed(run: Callable[[], None] = loop.colours[0]) -> None:
            seconds[name] += _best_seconds(run, 1)
            moved[name] += size
            calls[name] += 1

        loop.inner = loop.everywhere = timed  # on one rank, every run is inner
        return loop

    Layer._make_loop = make_timed_loop  # type: ignore[method-assign,assignment]
    model = Model("galewsky")
    for counter in (seconds, moved, calls):
        counter.clear()
    total = _best_seconds(lambda: model.step(steps), 1)
    rows = [
        {
            "name": name,
            "calls": calls[name] / steps,
            "bytes": moved[name] / calls[name] / (6 * 96**2),
            "rate": 1e-9 * moved[name] / seconds[name],
            "share": seconds[name] / total,
        }
        for name in sorted(seconds, key=lambda name: -seconds[name])
    ]
    outside = 1 - sum(seconds.values()) / total
    return {"kernels": rows, "outside": outside, "aij_over_shell": _aij_over_shell(model)}


def _bytes_moved(plan: Any, part: Any) -> float:
    """Each value of each argument once, or twice if it is both read and written."""
    total = 8.0 * part.numbering[plan.entity].size * len(plan.reductions)
    for use in plan.fields.values():
        rows = part.numbering[use.entity].size
        if use.copies:
            rows = plan.stencils[use.copies].build(part)[0, 1]
        total += (
            8.0 * rows * np.prod(use.shape) * (1 if use.access.name in ("READ", "WRITE") else 2)
        )
    return total


def _aij_over_shell(model: Any) -> float:
    """Against PETSc's product with a matrix of the mixed system's sparsity."""
    import scipy.sparse as sparse
    from petsc4py import PETSc

    part, shell = model._open.domain.partition, model._open.scheme._system._solver._matrix
    cells = np.repeat(np.arange(len(part.cell_edges)), 4)
    incidence = sparse.csr_matrix((np.ones(len(cells)), (cells, part.cell_edges.ravel())))
    blocks = [[incidence.T @ incidence, incidence.T], [incidence, sparse.identity(cells[-1] + 1)]]
    pattern = sparse.bmat(blocks, format="csr").sorted_indices()
    rows = (pattern.indptr.astype(PETSc.IntType), pattern.indices.astype(PETSc.IntType))
    assembled = PETSc.Mat().createAIJ(pattern.shape, csr=(*rows, pattern.data))
    x, y = shell.createVecs()
    x.set(1.0)
    return _best_seconds(lambda: assembled.mult(x, y), 20) / _best_seconds(
        lambda: shell.mult(x, y), 20
    )


if __name__ == "__main__":
    found = globals()[sys.argv[1]](*map(int, sys.argv[2:]))
    if COMM.rank == 0:
        print(json.dumps(found))
