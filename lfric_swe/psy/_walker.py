"""The one compiled routine that replays a program: a table of loops, copies and MPI calls.

A row of the table is an operation, the address of the account for its time, and four arguments.
`words` is a block that holds what changes between replays: fields' addresses, and numbers.
"""

import ctypes
import time
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

# Operations, and their arguments.
LOOP = 0  # a loop's entry, its first word, the address of its runs, and their number
MPI_CALL = 1  # a function, and its three arguments
PACK, UNPACK = 2, 3  # a field's word, the addresses of positions and of values, and their number
NARROW = 2  # added to those two for values of 32 bits
ROW = 6

# The first words of a block: two addresses, then the first row that failed and its exception.
CLOCK, WALKER, FAILED_ROW, FAILURE = range(4)
HEADER = 4

SIGNATURE = "int64(int64, int64, int64)"
_MONOTONIC = time.CLOCK_MONOTONIC
_I32, _I64 = ir.IntType(32), ir.IntType(64)


def clock_address() -> int:
    return ctypes.cast(ctypes.CDLL(None).clock_gettime, ctypes.c_void_p).value or 0


@intrinsic
def _at(_context: Any, address: Any, kind: Any) -> Any:
    """An address, as a pointer to numbers of some kind."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.inttoptr(values[0], context.get_value_type(signature.return_type))

    return types.CPointer(kind.instance_type)(types.int64, kind), generate


def _call(builder: Any, address: Any, arguments: list[Any]) -> Any:
    prototype = ir.FunctionType(_I32, [argument.type for argument in arguments])
    return builder.call(builder.inttoptr(address, prototype.as_pointer()), arguments)


@intrinsic
def _call_mpi(_context: Any, function: Any, count: Any, requests: Any, statuses: Any) -> Any:
    """MPI's error code, which is 0 for success."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        arguments = [builder.trunc(values[1], _I32), *values[2:]]
        return builder.sext(_call(builder, values[0], arguments), _I64)

    return types.int64(*[types.int64] * 4), generate


@intrinsic
def _call_compiled(_context: Any, function: Any, words: Any, rows: Any, count: Any) -> Any:
    """Call by numba's own convention. The result is the address of any exception, or else 0."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        result, exception = (cgutils.alloca_once(builder, _I64) for _ in range(2))
        builder.store(_I64(0), exception)
        _call(builder, values[0], [result, exception, *values[1:]])
        return builder.load(exception)

    return types.int64(*[types.int64] * 4), generate


@intrinsic
def _nanoseconds(_context: Any, clock: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        now = cgutils.alloca_once(builder, _I64, size=2)
        _call(builder, values[0], [_I32(_MONOTONIC), now])
        seconds, rest = (builder.load(builder.gep(now, [_I64(k)])) for k in range(2))
        return builder.add(builder.mul(seconds, _I64(10**9)), rest)

    return types.int64(types.int64), generate


def walk(block: int, table: int, count: int) -> int:
    """Do `count` rows in order. A failure is noted, but stops nothing: neighbours would hang."""
    words = _at(block, numba.int64)
    account, since = 0, 0
    for place in range(count):
        row = _at(table + 8 * ROW * place, numba.int64)
        if row[1] != account:
            now = _nanoseconds(words[CLOCK])
            if account:
                _at(account, numba.int64)[0] += now - since
            account, since = row[1], now
        failure = 0
        if row[0] == LOOP:
            failure = _call_compiled(row[2], block + 8 * row[3], row[4], row[5])
        elif row[0] == MPI_CALL:
            failure = _call_mpi(row[2], row[3], row[4], row[5])
        else:
            positions, length = _at(row[3], numba.uint32), row[5]
            wide, wide_values = _at(words[row[2]], numba.int64), _at(row[4], numba.int64)
            narrow, narrow_values = _at(words[row[2]], numba.int32), _at(row[4], numba.int32)
            if row[0] == PACK:
                for k in range(length):
                    wide_values[k] = wide[positions[k]]
            elif row[0] == UNPACK:
                for k in range(length):
                    wide[positions[k]] = wide_values[k]
            elif row[0] == PACK + NARROW:
                for k in range(length):
                    narrow_values[k] = narrow[positions[k]]
            else:
                for k in range(length):
                    narrow[positions[k]] = narrow_values[k]
        if failure and not words[FAILED_ROW]:
            words[FAILED_ROW], words[FAILURE] = table + 8 * ROW * place, failure
    if account:
        _at(account, numba.int64)[0] += _nanoseconds(words[CLOCK]) - since
    return words[FAILED_ROW]


def fork(block: int, tables: int, threads: int) -> int:
    """Walk a table on each thread; `tables` has the address and length of each. It is a LOOP."""
    for thread in numba.prange(threads):
        share = _at(tables + 16 * numba.int64(thread), numba.int64)
        _call_compiled(_at(block, numba.int64)[WALKER], block, share[0], share[1])
    return 0
