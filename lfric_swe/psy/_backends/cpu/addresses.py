"""Plain addresses, through which compiled code reaches memory, MPI, PETSc and other routines."""

import ctypes
import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

WORD_BYTES = 8  # compiled code reads tables of 64-bit words
_I32, _I64 = ir.IntType(32), ir.IntType(64)


@functools.cache
def function_address(library: str | None, name: str) -> int:
    """The address of a C function, as a library would find it; None stands for the program.

    The program's own symbols come first, since a preloaded profiler puts its wrappers among them.
    """
    function = getattr(ctypes.CDLL(None), name, None) or ctypes.CDLL(library)[name]
    return ctypes.cast(function, ctypes.c_void_p).value or 0


def keep_table(rows: Sequence[Any], keeper: list[Any]) -> tuple[int, int]:
    """The address and length of a new table of words, which lives as long as the list `keeper`."""
    keeper.append(table := np.array(rows, dtype=np.int64))
    return table.ctypes.data, len(table)


def emit_call(builder: Any, address: Any, arguments: list[Any]) -> Any:
    """Write a call of a function that returns an int."""
    prototype = ir.FunctionType(_I32, [argument.type for argument in arguments])
    return builder.call(builder.inttoptr(address, prototype.as_pointer()), arguments)


@intrinsic
def at(_context: Any, address: Any, kind: Any) -> Any:
    """An address, as a pointer to numbers of some kind."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.inttoptr(values[0], context.get_value_type(signature.return_type))

    return types.CPointer(kind.instance_type)(types.int64, kind), generate


@intrinsic
def call_compiled(_context: Any, function: Any, words: Any, rows: Any, count: Any) -> Any:
    """Call by numba's own convention. The result is the address of any exception, or else 0."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        result, exception = (cgutils.alloca_once(builder, _I64) for _ in range(2))
        builder.store(_I64(0), exception)
        emit_call(builder, values[0], [result, exception, *values[1:]])
        return builder.load(exception)

    return types.int64(*[types.int64] * 4), generate


@intrinsic(prefer_literal=True)
def call_with_output(_context: Any, name: Any, handle: Any, given: Any) -> Any:
    """Call `int name(handle, void **place)` with `given` in that place, and return what it leaves.

    The name must have been given to `llvmlite.binding.add_symbol`.
    """
    if not isinstance(name, types.StringLiteral):
        return None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        place = cgutils.alloca_once_value(builder, values[2])
        prototype = ir.FunctionType(_I32, [_I64, place.type])
        function = cgutils.get_or_insert_function(builder.module, prototype, name.literal_value)
        builder.call(function, [values[1], place])
        return builder.load(place)

    return types.int64(name, types.int64, types.int64), generate


@intrinsic(prefer_literal=True)
def call_named(_context: Any, name: Any, arguments: Any) -> Any:
    """Call a C function that returns an int, with a tuple of 64-bit integers and reals.

    A narrower integer parameter takes the low bits of its register, as on x86-64 and Arm.
    """
    if not isinstance(name, types.StringLiteral):
        return None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        given = cgutils.unpack_tuple(builder, values[1])
        prototype = ir.FunctionType(_I32, [value.type for value in given])
        function = cgutils.get_or_insert_function(builder.module, prototype, name.literal_value)
        return builder.sext(builder.call(function, given), _I64)

    return types.int64(name, arguments), generate
