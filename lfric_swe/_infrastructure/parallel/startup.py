"""Start MPI and any PETSc, and check that they and the launcher belong together."""

from __future__ import annotations

import os
import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING

from lfric_swe._errors import InputError, RunError

if TYPE_CHECKING:
    from lfric_swe._infrastructure.parallel.mpi import MPI

_BLAS_THREADS = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS")
# Within a node, Open MPI makes a message over 4 kB wait for its receiver, so that every halo
# exchange would hold the faster rank back. Other MPI libraries ignore these.
_EAGER_MESSAGES = {
    "OMPI_MCA_btl_vader_eager_limit": "65536",
    "OMPI_MCA_btl_vader_max_send_size": "65536",
    "OMPI_MCA_btl_vader_free_list_inc": "8",
}
_LAUNCHER_SIZES = (
    "OMPI_COMM_WORLD_SIZE",
    "PMI_SIZE",
    "MV2_COMM_WORLD_SIZE",
    "SLURM_STEP_NUM_TASKS",
)
_LOADING_ERRORS = (ImportError, RuntimeError, ValueError)
_petsc_failures: list[Exception] = []  # kept until a scheme needs PETSc


def world(petsc_options: Sequence[str] = ()) -> MPI.Comm:
    """All the ranks of this job. Collective the first time."""
    return start_on(None, petsc_options)


def start_on(comm: MPI.Comm | None, petsc_options: Sequence[str] = ()) -> MPI.Comm:
    """Make ready to run on `comm`, or on all ranks if it is None. Collective over those only."""
    _refuse_stray_words(petsc_options)
    if not any(name in os.environ for name in _EAGER_MESSAGES):
        os.environ.update(_EAGER_MESSAGES)
    for name in _BLAS_THREADS:
        os.environ.setdefault(name, "1")
    try:
        from lfric_swe._infrastructure.parallel.mpi import MPI
    except _LOADING_ERRORS as error:
        raise RunError(_advice(error)) from None
    launched = _launched_ranks()
    if MPI.COMM_WORLD.size == 1 and launched > 1:
        raise RunError(
            f"The launcher started {launched} ranks, but each finds itself alone: use the mpiexec "
            f"that belongs to mpi4py's library ({MPI.get_vendor()[0]})."
        )
    if "petsc4py.PETSc" not in sys.modules and not _petsc_failures:
        _start_petsc(comm, petsc_options)
    return comm or MPI.COMM_WORLD


def require_petsc() -> None:
    """Say why PETSc cannot be used, if it cannot. An explicit scheme never asks."""
    for error in _petsc_failures:
        if hasattr(error, "ierr"):  # PETSc's own, so it did load
            raise InputError(
                "PETSc could not start, for the reason that it gives above: check the options "
                "after `--`, and any in PETSC_OPTIONS or a .petscrc."
            )
        raise RunError(_advice(error))
    import numpy as np
    from petsc4py import PETSc

    # PETSc works in place on the fields' memory, and would misread it without a word.
    if (scalar := np.dtype(PETSc.ScalarType)) != np.float64:
        raise RunError(
            f"This PETSc computes in {scalar.name}, but the model needs real numbers of double "
            "precision. On Debian, install python3-petsc4py-real, and unset PETSC_DIR or point it "
            "to that build; elsewhere, load or build a PETSc with --with-scalar-type=real "
            f"--with-precision=double. The one in use is {PETSc.__file__}."
        )


def _refuse_stray_words(options: Sequence[str]) -> None:
    """PETSc would pass over them, and with them a setting that was meant for the model."""
    for before, word in zip(["", *options], options, strict=False):
        if word.startswith("--") or not (word.startswith("-") or before.startswith("-")):
            raise InputError(
                f"{word!r} is not one of PETSc's options, which start with one dash and take at "
                "most one value. Put the model's own options before the lone --."
            )


def _start_petsc(comm: MPI.Comm | None, options: Sequence[str]) -> None:
    from lfric_swe._infrastructure.parallel.mpi import MPI

    try:
        import petsc4py

        # PETSc's own handlers would turn a scheduler's SIGTERM into an abort.
        words = [sys.argv[0] or "lfric-swe", "-no_signal_handler", *options]
        # PETSc keeps its communicator to the end, by when the caller may have freed theirs.
        petsc4py.init(words, comm=comm and comm.Dup())
        from petsc4py import PETSc
    except _LOADING_ERRORS as error:
        _petsc_failures.append(error)
        return
    if PETSc.COMM_WORLD.size != (size := (comm or MPI.COMM_WORLD).size):
        raise RunError(
            f"MPI has {size} ranks but PETSc sees {PETSc.COMM_WORLD.size}: reinstall "
            "petsc4py with the mpicc of mpi4py's library on the PATH."
        )


def _advice(error: Exception) -> str:
    if "numpy" in str(error).lower():
        return (
            "petsc4py was built for another version of numpy. With Debian's petsc4py, run "
            "`pip install 'numpy<2'`; otherwise reinstall petsc4py."
        )
    return (
        f"MPI and PETSc are needed to run the model ({str(error).splitlines()[0]}): run "
        "`make install`, or install an MPI library and then `pip install mpi4py petsc4py`."
    )


def _launched_ranks() -> int:
    """What the innermost launcher says that it started."""
    sizes = (os.environ.get(name, "") for name in _LAUNCHER_SIZES)
    return next((int(size) for size in sizes if size.isdecimal()), 1)
