"""Start MPI and PETSc, and check that they and the launcher belong together."""

from __future__ import annotations

import os
import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING

from lfric_swe._errors import RunError

if TYPE_CHECKING:
    from mpi4py import MPI

_BLAS_THREADS = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS")
_LAUNCHER_SIZES = (
    "OMPI_COMM_WORLD_SIZE",
    "PMI_SIZE",
    "MV2_COMM_WORLD_SIZE",
    "SLURM_STEP_NUM_TASKS",
)


def world(petsc_options: Sequence[str] = ()) -> MPI.Comm:
    """All the ranks of this job. Collective the first time."""
    for name in _BLAS_THREADS:
        os.environ.setdefault(name, "1")
    try:
        import petsc4py
        from mpi4py import MPI

        # PETSc's own handlers would turn a scheduler's SIGTERM into an abort.
        petsc4py.init([sys.argv[0] or "lfric-swe", "-no_signal_handler", *petsc_options])
        from petsc4py import PETSc
    except (ImportError, RuntimeError, ValueError) as error:
        if "numpy" in str(error).lower():
            raise RunError(
                "petsc4py was built for another version of numpy. With Debian's petsc4py, run "
                "`pip install 'numpy<2'`; otherwise reinstall petsc4py."
            ) from None
        raise RunError(
            f"MPI and PETSc are needed to run the model ({str(error).splitlines()[0]}): run "
            "`make install`, or install an MPI library and then `pip install mpi4py petsc4py`."
        ) from None
    ranks = MPI.COMM_WORLD.size
    launched = _launched_ranks()
    if ranks == 1 and launched > 1:
        raise RunError(
            f"The launcher started {launched} ranks, but each finds itself alone: use the mpiexec "
            f"that belongs to mpi4py's library ({MPI.get_vendor()[0]})."
        )
    if PETSc.COMM_WORLD.size != ranks:
        raise RunError(
            f"MPI has {ranks} ranks but PETSc sees {PETSc.COMM_WORLD.size}: reinstall petsc4py "
            "with the mpicc of mpi4py's library on the PATH."
        )
    return MPI.COMM_WORLD


def _launched_ranks() -> int:
    """What the innermost launcher says that it started."""
    sizes = (os.environ.get(name, "") for name in _LAUNCHER_SIZES)
    return next((int(size) for size in sizes if size.isdecimal()), 1)
