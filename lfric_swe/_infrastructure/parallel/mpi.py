"""Where the model gets MPI from: mpi4py, which this starts, or else a stand-in for one process."""

from typing import TYPE_CHECKING

from lfric_swe._infrastructure.parallel.environment import prepare_environment
from lfric_swe._infrastructure.parallel.slurm_step import lone_task_disguised

LOADING_ERRORS = (ImportError, RuntimeError, ValueError)
failure: Exception | None = None  # why there is no real MPI

prepare_environment()
try:
    with lone_task_disguised():
        from mpi4py import MPI
except LOADING_ERRORS as error:
    failure = error
    if not TYPE_CHECKING:
        from lfric_swe._infrastructure.parallel import lone_process as MPI

__all__ = ["LOADING_ERRORS", "MPI", "failure"]
