"""Start any MPI and PETSc, and check that they and the launcher belong together."""

from __future__ import annotations

import os
import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from lfric_swe._errors import InputError, RunError

if TYPE_CHECKING:
    from lfric_swe._infrastructure.parallel.mpi import MPI

_BLAS_THREADS = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS")
_LAUNCHER_SIZES = (
    "OMPI_COMM_WORLD_SIZE",
    "PMI_SIZE",
    "MV2_COMM_WORLD_SIZE",
    "SLURM_STEP_NUM_TASKS",
)
# Those of the options that steer a solve. Others may be read only when PETSc ends.
SOLVER_PREFIXES = ("ksp", "pc", "fieldsplit", "sub_", "mg_", "mat_")
_petsc_failures: list[Exception] = []  # kept until a scheme needs PETSc


def world(petsc_options: Sequence[str] = ()) -> MPI.Comm:
    """All the ranks of this job. Collective the first time."""
    everyone = start_mpi(petsc_options)
    return everyone if _has_tried_petsc() else start_on(None, petsc_options)


def start_on(comm: MPI.Comm | None, petsc_options: Sequence[str] = ()) -> MPI.Comm:
    """Make ready to run on `comm`, or on all ranks if it is None. Collective over those only."""
    everyone = start_mpi(petsc_options)
    from lfric_swe._infrastructure.parallel.mpi import MPI

    # PETSc starts once in a process, together with some others. If any of these ranks have done so
    # for an earlier model, the rest start it alone. Its solvers work on any ranks all the same.
    some_have_started = (comm or everyone).allreduce(_has_tried_petsc(), MPI.LOR)
    if not _has_tried_petsc():
        _start_petsc(MPI.COMM_SELF if some_have_started else comm, petsc_options)
    return comm or everyone


def start_mpi(petsc_options: Sequence[str]) -> MPI.Comm:
    """All the ranks of this job, without starting PETSc."""
    _refuse_stray_words(petsc_options)
    for name in _BLAS_THREADS:  # to spare the libraries a pool of threads that blas.py leaves idle
        os.environ.setdefault(name, "1")
    from lfric_swe._infrastructure.parallel.mpi import MPI, failure

    launched = _launched_ranks()
    if failure and launched > 1:
        raise RunError(_advice(failure))
    if MPI.COMM_WORLD.size == 1 and launched > 1:
        raise RunError(
            f"The launcher started {launched} ranks, but each finds itself alone: use the mpiexec "
            f"that belongs to mpi4py's library ({MPI.get_vendor()[0]})."
        )
    return MPI.COMM_WORLD


def _has_tried_petsc() -> bool:
    return "petsc4py.PETSc" in sys.modules or bool(_petsc_failures)


def has_petsc() -> bool:
    """Whether PETSc has started. Raises if it is installed but unusable."""
    for error in _petsc_failures:
        if hasattr(error, "ierr"):  # PETSc's own, so it did load
            raise InputError(
                "PETSc could not start, for the reason that it gives above: check the options "
                "after `--`, and any in PETSC_OPTIONS or a .petscrc."
            )
        if _is_numpys_fault(error):
            raise RunError(_advice(error))
        return False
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
    return True


def note_without_petsc() -> list[str]:
    """What tells the user that PETSc could not be loaded, if that is so."""
    return [
        f"There is no PETSc ({_first_line(error)}), so the model's builtin GMRES solves"
        for error in _petsc_failures
    ]


def petsc_option_names() -> list[str]:
    """In lower case, and without their dashes."""
    petsc = sys.modules.get("petsc4py.PETSc")
    return [name.lower() for name in petsc.Options().getAll()] if petsc else []


def petsc_comm(comm: MPI.Comm) -> Any:
    """The same ranks, as PETSc knows them even if there is no mpi4py."""
    from petsc4py import PETSc

    from lfric_swe._infrastructure.parallel.mpi import failure

    return PETSc.COMM_SELF if failure else comm


def _refuse_stray_words(options: Sequence[str]) -> None:
    """PETSc would ignore a word that is not its option, such as a setting meant for the model."""
    for before, word in zip(["", *options], options, strict=False):
        if word.startswith("--") or not (word.startswith("-") or before.startswith("-")):
            raise InputError(
                f"{word!r} is not one of PETSc's options, which start with one dash and take at "
                "most one value. Put the model's own options before the lone --."
            )


def _start_petsc(comm: MPI.Comm | None, options: Sequence[str]) -> None:
    from lfric_swe._infrastructure.parallel.mpi import LOADING_ERRORS, MPI

    try:
        import petsc4py

        # PETSc's own handlers would turn a scheduler's SIGTERM into an abort.
        # It would also take the `-c` of `python -c`, which stands for the program, as an option.
        words = [sys.argv[0].removeprefix("-c") or "lfric-swe", "-no_signal_handler", *options]
        # PETSc keeps its communicator to the end, by when the caller may have freed theirs.
        petsc4py.init(words, comm=comm and comm.Dup())
        from petsc4py import PETSc
    except LOADING_ERRORS as error:
        _petsc_failures.append(error)
        return
    if PETSc.COMM_WORLD.size != (size := (comm or MPI.COMM_WORLD).size):
        raise RunError(
            f"MPI has {size} ranks but PETSc sees {PETSc.COMM_WORLD.size}: reinstall "
            "petsc4py with the mpicc of mpi4py's library on the PATH."
        )


def _is_numpys_fault(error: Exception) -> bool:
    return "numpy" in str(error).lower()


def _first_line(error: Exception) -> str:
    return str(error).partition("\n")[0]


def _advice(error: Exception) -> str:
    if _is_numpys_fault(error):
        return (
            "petsc4py was built for another version of numpy. With Debian's petsc4py, run "
            "`pip install 'numpy<2'`; otherwise reinstall petsc4py."
        )
    return (
        f"MPI is needed to run on several ranks ({_first_line(error)}): leave out the "
        "launcher, or install an MPI library and then `pip install mpi4py`."
    )


def _launched_ranks() -> int:
    """What the innermost launcher says that it started."""
    sizes = (os.environ.get(name, "") for name in _LAUNCHER_SIZES)
    return next((int(size) for size in sizes if size.isdecimal()), 1)
