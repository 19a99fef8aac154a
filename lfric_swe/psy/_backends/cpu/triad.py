"""The bandwidth of the memory, by the triad of McCalpin's STREAM benchmark."""

import time
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np

from lfric_swe._infrastructure.fem.domain import Domain
from lfric_swe.psy._backends.cpu.addresses import at
from lfric_swe.psy._backends.cpu.compiler import Compiler
from lfric_swe.psy._backends.cpu.tiling import cache_share

_LEAST_BYTES, _MOST_BYTES = 8 * 2**20, 64 * 2**20  # of each of the three arrays
_TRIES = 3


def triad_bandwidth(domain: Domain, compiler: Compiler) -> float:
    """This rank's bytes a second, while all ranks and threads are at it. Collective."""
    signature = "void(int64, int64, int64, int64)"
    run = compiler.routine(_triad, signature, nogil=True, no_cfunc_wrapper=True).entry_point
    size = min(max(_LEAST_BYTES, 2 * cache_share(domain.comm.size, domain.threads)), _MOST_BYTES)
    shares = np.ones((domain.threads, 3, size // 8 // domain.threads))
    calls = [(*(array.ctypes.data for array in share), share.shape[1]) for share in shares]
    seconds = []
    with ThreadPoolExecutor(domain.threads) as threads:
        for _ in range(_TRIES):
            domain.comm.Barrier()
            began = time.perf_counter()
            list(threads.map(lambda arguments: run(*arguments), calls))
            seconds.append(time.perf_counter() - began)
    return shares.nbytes / min(seconds)


def _triad(first: int, second: int, third: int, count: int) -> None:
    a, b, c = at(first, numba.float64), at(second, numba.float64), at(third, numba.float64)
    for k in range(count):
        a[k] = b[k] + 3.0 * c[k]
