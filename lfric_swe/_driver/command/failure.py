"""End every rank, with one message, whichever of them fail."""

import sys
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING

from lfric_swe._driver.launcher import launcher_rank
from lfric_swe._errors import ModelError

if TYPE_CHECKING:
    from lfric_swe._infrastructure.parallel.mpi import MPI

_GATHERING_SECONDS = 2.0  # how long a failed rank waits to learn that all have failed
_ELECTION_SECONDS = 1.0


def fail_before_mpi(error: ModelError, is_shared: bool = True) -> int:
    """Report an error: just once, if every rank meets it but none can tell the others."""
    if launcher_rank() == 0 or not is_shared:
        _report(error)
    else:
        # A launcher ends the job when any rank fails, so rank 0 must be given time to speak.
        time.sleep(_GATHERING_SECONDS)
    return error.exit_status


def run_on_all_ranks(comm: "MPI.Comm", job: Callable[[], int]) -> int:
    """The exit status of a collective job."""
    # Ranks that have not failed may be inside any call on `comm`.
    failures = comm.Dup()
    try:
        status = job()
    except (Exception, SystemExit) as error:  # the second from a user's part
        status = error.exit_status if isinstance(error, ModelError) else 1
        all_have_failed = failures.Ibarrier()
        if not _happens_within(_GATHERING_SECONDS, all_have_failed.Test):
            _abort(comm, failures, error, status)
        # A rank that has given up waiting never gets here, so the job cannot speak twice.
        status = failures.allreduce(status, max)
        if comm.rank == 0:
            _report(error)
        failures.Barrier()
    else:
        # The first rank to exit with a status other than 0 gets the others killed.
        comm.Barrier()
    return status


def _abort(comm: "MPI.Comm", failures: "MPI.Comm", error: BaseException, status: int) -> None:
    """Of the ranks that have failed, let one speak and end the job."""
    if _is_elected(failures):
        _report(error, f" on rank {comm.rank}")
    else:
        time.sleep(10 * _ELECTION_SECONDS)
    comm.Abort(status)


def _is_elected(failures: "MPI.Comm") -> bool:
    """Ranks take turns to claim the right to speak; of claims that cross, the lowest wins."""
    from lfric_swe._infrastructure.parallel.mpi import MPI

    if _happens_within(_ELECTION_SECONDS * failures.rank / failures.size, failures.Iprobe):
        return False
    others = (rank for rank in range(failures.size) if rank != failures.rank)
    claims = [failures.Isend(b"", dest=rank) for rank in others]

    def beaten() -> bool:
        MPI.Request.Testall(claims)
        return any(failures.Iprobe(source=rank) for rank in range(failures.rank))

    return not _happens_within(_ELECTION_SECONDS / 2, beaten)


def _happens_within(seconds: float, test: Callable[[], bool]) -> bool:
    deadline = time.monotonic() + seconds
    while not test():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.002)
    return True


def _report(error: BaseException, place: str = "") -> None:
    if isinstance(error, ModelError):
        text = str(error)
    elif isinstance(error, MemoryError):
        text = "out of memory. Use more nodes, or a coarser mesh."
    else:
        from lfric_swe._catalogue.user_files import blame

        trace, line = "".join(traceback.format_exception(error)).rstrip(), blame(error)
        cause = f"{line} failed" if line else "this is a bug; please report it with the namelist"
        text = f"{cause}.\n{trace}"
    with suppress(OSError):
        sys.stderr.write(f"lfric-swe: error{place}: {text}\n")
        sys.stderr.flush()
