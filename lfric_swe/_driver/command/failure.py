"""End the command on every rank, with one message, whichever of them fail."""

import time
from collections.abc import Callable
from typing import TYPE_CHECKING

from lfric_swe._driver.launcher import launcher_rank
from lfric_swe._driver.roll_call import exit_status, report, roll_call
from lfric_swe._errors import ModelError

if TYPE_CHECKING:
    from lfric_swe._infrastructure.parallel.mpi import MPI

_GATHERING_SECONDS = 2.0  # less than a script's patience, since nothing here catches an error


def fail_before_mpi(error: ModelError, is_shared: bool = True) -> int:
    """Report an error: just once, if every rank meets it but none can tell the others."""
    if launcher_rank() == 0 or not is_shared:
        report(error)
    else:
        # A launcher ends the job when any rank fails, so rank 0 must be given time to speak.
        time.sleep(_GATHERING_SECONDS)
    return error.exit_status


def run_on_all_ranks(comm: "MPI.Comm", command: str, job: Callable[[], int]) -> int:
    """The exit status of a collective job. It is refused unless all ranks have one `command`."""
    ranks = roll_call(comm)
    ranks.patience = _GATHERING_SECONDS
    ranks.culprit = "this is a bug; please report it with the namelist"
    try:
        with ranks.during(command):
            status = job()
    except BaseException as error:  # A user's part may raise any kind, such as SystemExit.
        if comm.size == 1 and isinstance(error, KeyboardInterrupt):
            raise
        status = comm.allreduce(exit_status(error), max)
        if comm.rank == 0:
            report(error, ranks.culprit)
    comm.Barrier()  # The first rank to exit with a status other than 0 gets the others killed.
    return status
