"""The calls by which compiled code starts and finishes an exchange in mpi4py's own MPI library."""

import ctypes
from typing import Any

from lfric_swe._infrastructure.fem.domain import Domain
from lfric_swe._infrastructure.parallel.halo import Messages
from lfric_swe._infrastructure.parallel.mpi import MPI
from lfric_swe.psy._backends.cpu.addresses import function_address

_MPI: Any = MPI  # its stubs leave out the functions that give handles' sizes and addresses


def mpi_calls(domain: Domain, messages: Messages) -> list[tuple[int, ...]]:
    """The address and arguments of MPI_Startall, and those of MPI_Waitall."""
    requests, size = messages.requests, _MPI._sizeof(MPI.Request)
    copies = (ctypes.string_at(_MPI._addressof(request), size) for request in requests)
    handles = ctypes.create_string_buffer(b"".join(copies))
    # Libraries disagree on the value of MPI_STATUSES_IGNORE, so the statuses get a buffer.
    buffers = handles, ctypes.create_string_buffer(len(requests) * _MPI._sizeof(MPI.Status))

    def hand_back() -> None:
        """Open MPI may have swapped a request for a new one, which is the one to be freed."""
        for place, request in enumerate(requests):
            ctypes.memmove(_MPI._addressof(request), ctypes.byref(buffers[0], place * size), size)

    domain.cleanups.append(hand_back)
    arguments = (len(requests), *map(ctypes.addressof, buffers))
    return [
        (function_address(MPI.__file__, f), *arguments) for f in ("MPI_Startall", "MPI_Waitall")
    ]
