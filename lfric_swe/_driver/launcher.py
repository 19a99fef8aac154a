"""What can be learnt about mpiexec or srun without starting MPI."""

import os
import sys
from pathlib import Path

_RANK_VARIABLES = ("OMPI_COMM_WORLD_RANK", "PMIX_RANK", "PMI_RANK", "PALS_RANKID", "ALPS_APP_PE")
_LAUNCHERS = ("mpiexec", "mpirun", "orterun", "prterun", "srun")


def launcher_rank() -> int:
    """This process's rank according to its launcher; 0 if it has none."""
    return _rank_variable() or 0


def output_is_watched() -> bool:
    """Whether standard output ends up on a terminal.

    Launchers stand between: Open MPI gives a rank a pseudo-terminal even when its own output goes
    to a file, and MPICH gives it a pipe even at a terminal. So it is the launcher that is asked.
    """
    if os.environ.get("TERM") == "dumb":
        return False
    if _rank_variable() is None:
        return sys.stdout.isatty()
    try:
        process = Path("/proc", str(os.getppid()))
        while not (process / "comm").read_text().startswith(_LAUNCHERS):
            parent = (process / "stat").read_text().rpartition(")")[2].split()[1]
            process = Path("/proc", parent)
        return os.readlink(process / "fd/1").startswith(("/dev/pts/", "/dev/tty"))
    except OSError:  # The launcher is on another node, or there is no /proc.
        return False


def _rank_variable() -> int | None:
    # Slurm also sets SLURM_PROCID in a job's script, where it is no rank.
    slurm = ("SLURM_PROCID",) if "SLURM_STEP_ID" in os.environ else ()
    values = (os.environ.get(name, "") for name in (*_RANK_VARIABLES, *slurm))
    return next((int(value) for value in values if value.isdecimal()), None)
