"""Turn what the walker has noted of a failed loop into the same exception on every rank."""

import ctypes
import pickle
from typing import NamedTuple

import numpy as np

from lfric_swe._errors import KernelFailure
from lfric_swe._infrastructure.parallel.mpi import MPI
from lfric_swe.psy._backends.cpu.block import Chain
from lfric_swe.psy._backends.cpu.executor import LOOP, ROW
from lfric_swe.psy._checks.debug.checker import FOUND_BY_CHECKER
from lfric_swe.psy._checks.explanation import quoted


class _NumbaException(ctypes.Structure):
    """The start of numba's record: a pickle of the class, the arguments and the place."""

    _fields_ = (("pickled", ctypes.c_void_p), ("size", ctypes.c_int32))


class _Raised(NamedTuple):
    kernel: str
    pickled: bytes


def agreed_failure(comm: MPI.Comm, chain: Chain, row: int, failure: int) -> BaseException | None:
    """The exception of the lowest rank that failed, if any. Collective if the chain `can_raise`.

    `row` is the address of the row that failed on this rank, or 0; `failure` is what it returned.
    """
    found = _read_failure(chain, row, failure) if row else None
    if chain.can_raise and comm.size > 1:
        first = np.array([comm.rank if row else comm.size])
        comm.Allreduce(MPI.IN_PLACE, first, MPI.MIN)
        if first[0] < comm.size:
            found = comm.bcast(found, root=int(first[0]))
    return _as_exception(found) if isinstance(found, _Raised) else found


def _read_failure(chain: Chain, row: int, failure: int) -> BaseException | _Raised:
    operation, _, _, first_word, *_ = (ctypes.c_int64 * ROW).from_address(row)
    if operation != LOOP:
        return RuntimeError(f"a halo exchange failed, with MPI's error {failure}")
    loop = chain.loops[chain.first_words.index(first_word)]
    if loop.checker and failure == FOUND_BY_CHECKER:
        return loop.checker.fault
    record = _NumbaException.from_address(failure)
    return _Raised(loop.plan.kernel.name, ctypes.string_at(record.pickled, record.size))


def _as_exception(raised: _Raised) -> BaseException:
    """An exception that is both a KernelFailure and of the class that the kernel raised."""
    kind, arguments, place = pickle.loads(raised.pickled)
    kind = kind or RuntimeError
    words = ", ".join(str(word) for word in arguments or () if isinstance(word, str | int | float))
    message = f"{raised.kernel} raised {kind.__name__}{': ' * bool(words)}{words}."
    if place:
        message += f" {quoted(place[1], place[2])}"
    plain = {"__init__": BaseException.__init__, "__str__": BaseException.__str__}
    return type(kind.__name__, (KernelFailure, kind), plain)(message)
