"""What can be learnt about mpiexec or srun without starting MPI."""

import os
import sys
from pathlib import Path

from lfric_swe._infrastructure.parallel.environment import prepare_environment
from lfric_swe._infrastructure.parallel.slurm_step import is_started_by_srun

_RANK_VARIABLES = ("OMPI_COMM_WORLD_RANK", "PMIX_RANK", "PMI_RANK", "PALS_RANKID", "ALPS_APP_PE")
_LAUNCHERS = ("mpiexec", "mpirun", "orterun", "prterun", "srun")


def launcher_rank() -> int:
    """This process's rank according to its launcher; 0 if it has none."""
    return _rank_variable() or 0


def output_is_watched() -> bool:
    """Whether standard output ends up on a terminal or in a notebook.

    Launchers stand between: Open MPI gives a rank a pseudo-terminal even when its own output goes
    to a file, and MPICH gives it a pipe even at a terminal. So it is the launcher that is asked.
    """
    if type(sys.stdout).__module__.startswith("ipykernel"):
        return True
    if os.environ.get("TERM") == "dumb":
        return False
    if _rank_variable() is None:
        return sys.stdout.isatty()
    try:
        return os.readlink(_launcher_process() / "fd/1").startswith(("/dev/pts/", "/dev/tty"))
    except OSError:
        return False


def launcher_kills_in_haste() -> bool:
    """Whether it answers Ctrl-C with SIGKILL, as Open MPI's and srun do. MPICH's passes it on."""
    return "OMPI_COMM_WORLD_RANK" in os.environ or is_started_by_srun()


def local_open_mpi_launcher(ranks: int) -> int | None:
    """The process id of Open MPI's mpiexec, if it runs just `ranks` ranks, all on its own node."""
    sizes = {os.environ.get(f"OMPI_COMM_WORLD_{name}") for name in ("SIZE", "LOCAL_SIZE")}
    try:
        return int(_launcher_process().name) if sizes == {str(ranks)} else None
    except OSError:
        return None


def prepare_libraries() -> None:
    """Call this before importing h5py, whose parallel build starts MPI.

    Debian's h5py chooses its build on import, and knows mpiexec but not srun.
    """
    prepare_environment()
    if is_started_by_srun() and os.environ.get("SLURM_STEP_NUM_TASKS", "1") != "1":
        os.environ.setdefault("H5PY_ALWAYS_USE_MPI", "1")


def _launcher_process() -> Path:
    """The launcher's folder in /proc. Raises OSError if this node has none."""
    process = Path("/proc", str(os.getppid()))
    while not (process / "comm").read_text().startswith(_LAUNCHERS):
        parent = (process / "stat").read_text().rpartition(")")[2].split()[1]
        process = Path("/proc", parent)
    return process


def _rank_variable() -> int | None:
    # Slurm also sets SLURM_PROCID in a job's script, where it is no rank.
    slurm = ("SLURM_PROCID",) if "SLURM_STEP_ID" in os.environ else ()
    values = (os.environ.get(name, "") for name in (*_RANK_VARIABLES, *slurm))
    return next((int(value) for value in values if value.isdecimal()), None)
