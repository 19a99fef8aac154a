"""Tell a rank that srun has started from a program that has only inherited srun's variables.

Each use of srun is a "step" of the job, and each process that it starts is a "task". MPI takes
any process with a step's variables for a task, and looks for the other tasks.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_OTHER_LAUNCHERS = (
    "OMPI_COMM_WORLD_RANK",
    "MPI_LOCALRANKID",
    "MV2_COMM_WORLD_RANK",
    "PALS_RANKID",
    "ALPS_APP_PE",
)
_CONTACTS = ("PMI_RANK", "PMI_FD", "PMI_PORT", "PMIX_RANK")  # by which tasks find each other
_OF_A_STEP = ("SLURM_STEP", "PMI_", "PMIX_")


def is_started_by_srun() -> bool:
    """Not true of the ranks of an mpiexec, though it may use srun to reach their nodes."""
    return "SLURM_STEP_ID" in os.environ and not any(x in os.environ for x in _OTHER_LAUNCHERS)


def leave_interactive_step() -> None:
    """A command typed in the shell of `srun --pty` runs alone, as it would in a job's script."""
    if is_started_by_srun() and _was_typed_in_a_task():
        _remove_variables()


@contextmanager
def lone_task_disguised() -> Iterator[None]:
    """Hide a step of one task while MPI starts. Open MPI 4 aborts if srun gave it no contact."""
    is_lone = is_started_by_srun() and os.environ.get("SLURM_STEP_NUM_TASKS") == "1"
    hidden = _remove_variables() if is_lone and not _has_contact() else {}
    try:
        yield
    finally:
        os.environ.update(hidden)


def _was_typed_in_a_task() -> bool:
    """A shell with a terminal gives each command a process group of its own. A script does not.

    SLURM_PTY_PORT is a poorer guide, since the tasks of an srun that is typed there inherit it.
    """
    try:
        status = Path("/proc", os.environ["SLURM_TASK_PID"], "stat").read_bytes()
    except (KeyError, OSError):  # as in a container that hides other processes
        return "SLURM_PTY_PORT" in os.environ and not _has_contact()
    _state, _parent, group, _session, terminal = status.rpartition(b")")[2].split()[:5]
    return int(terminal) != 0 and int(group) != os.getpgrp()


def _has_contact() -> bool:
    return any(name in os.environ for name in _CONTACTS)


def _remove_variables() -> dict[str, str]:
    names = [x for x in os.environ if x.startswith(_OF_A_STEP) and not x.startswith("PMIX_MCA_")]
    return {name: os.environ.pop(name) for name in names}
