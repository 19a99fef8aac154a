"""Start numba's threads, and say if they will be fewer or slower than the user expects."""

import os

import numba
from numba.np.ufunc import parallel
from threadpoolctl import threadpool_limits

from lfric_swe._infrastructure.fem.domain import Domain
from lfric_swe._infrastructure.parallel.cores import crowding, openmp_binding, unbound, usable_cores


def start_threads(domain: Domain) -> None:
    """Collective."""
    cores = len(usable_cores())
    if domain.threads > 1:
        if openmp_binding() and not parallel._is_initialized:
            _undo_miscount(cores)
        # Starting numba's pool changes OpenMP's count of threads, which a BLAS may share.
        with unbound(), threadpool_limits(None):  # which puts the counts back afterwards
            numba.set_num_threads(min(domain.threads, numba.config.NUMBA_NUM_THREADS))
    domain.threads_per_core, note = crowding(domain.comm, domain.threads)
    if note:
        domain.notes.add(note)
    limits = {"NUMBA_NUM_THREADS": numba.config.NUMBA_NUM_THREADS}
    if (given := os.environ.get("OMP_THREAD_LIMIT", "")).isdecimal() and int(given):
        limits["OMP_THREAD_LIMIT"] = int(given)
    for name, limit in limits.items():
        if limit < min(domain.threads, cores):
            domain.threads_per_core = max(domain.threads_per_core, domain.threads / limit)
            domain.notes.add(
                f"Only {limit} of the {domain.threads} threads will run. Set {name}="
                f"{domain.threads} in the environment."
            )


def _undo_miscount(cores: int) -> None:
    """On import numba counted the main thread's cores, which OpenMP may have cut down to one."""
    if "NUMBA_NUM_THREADS" not in os.environ:
        numba.config.NUMBA_NUM_THREADS = parallel.NUM_THREADS = cores
        parallel.snt_check = parallel.gen_snt_check()  # the check in set_num_threads
    # Threads that are not OpenMP's own would inherit the main thread's one core.
    numba.config.THREADING_LAYER_PRIORITY = ["omp", "tbb", "workqueue"]
