"""The few low-level words that generated loops are written in."""

from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.compiler import Compiler
from numba.extending import intrinsic
from numba.np.arrayobj import make_array, populate_array

ENTRY_SIGNATURE = types.void(types.CPointer(types.int64), types.int64, types.int64)


@intrinsic
def advance(_context: Any, pointer: Any, offset: Any) -> Any:
    """The pointer, `offset` elements further on."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.gep(values[0], [values[1]], inbounds=True)

    return pointer(pointer, types.intp), generate


@intrinsic
def unsigned(_context: Any, pointer: Any) -> Any:
    """The same indices as unsigned, which spares numba its test for negative ones."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return values[0]

    return types.CPointer(types.uint32)(pointer), generate


@intrinsic
def word(_context: Any, words: Any, index: Any, kind: Any) -> Any:
    """One of a block of 64-bit words, read as the type `kind`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer = context.get_value_type(signature.return_type).as_pointer()
        return builder.load(builder.bitcast(builder.gep(values[0], [values[1]]), pointer))

    return kind.instance_type(words, types.intp, kind), generate


@intrinsic(prefer_literal=True)
def scratch(_context: Any, size: Any) -> Any:
    """An uninitialised float64 array of constant size, on the stack or in registers."""
    if not isinstance(size, types.IntegerLiteral):
        return None
    kind = types.Array(types.float64, 1, "C")

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        array = make_array(kind)(context, builder)
        data = cgutils.alloca_once(builder, ir.DoubleType(), size=size.literal_value)
        length, step = (context.get_constant(types.intp, n) for n in (size.literal_value, 8))
        populate_array(array, data, [length], [step], itemsize=step, meminfo=None)
        return array._getvalue()

    return kind(size), generate


@numba.njit(forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True)
def shaped(flat: Any, shape: tuple[int, ...]) -> Any:
    """The start of a flat array, seen with another shape. `reshape` would not be inlined."""
    return numba.carray(_data(flat), shape)


@intrinsic
def _data(_context: Any, array: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return make_array(array)(context, builder, values[0]).data

    return types.CPointer(array.dtype)(array), generate


@intrinsic
def _call_entry(_context: Any, entry: Any, words: Any, first: Any, last: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        prototype = ir.FunctionType(ir.VoidType(), [ir.IntType(64)] * 3)
        builder.call(builder.inttoptr(values[0], prototype.as_pointer()), values[1:])

    return types.void(*[types.int64] * 4), generate


def run_on_threads(entry: int, words: int, cuts: Any) -> None:
    """Give each thread one stretch of a compiled loop's runs."""
    for thread in numba.prange(len(cuts) - 1):
        _call_entry(entry, words, cuts[thread], cuts[thread + 1])


class _NoAliasCompiler(Compiler):
    """Tells LLVM that pointer arguments do not overlap, without which it will not use SIMD."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.state.flags.noalias = True


def loop(function: Callable[..., None]) -> Any:
    """Mark a generated loop. Arithmetic is strict, so that SIMD and scalar code agree bitwise."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "error_model": "numpy"}
    return numba.njit(function, pipeline_class=_NoAliasCompiler, **options)


def entry(function: Callable[..., None]) -> Any:
    """Mark the function through which C, and so any thread, can call a loop."""
    return numba.njit(function, no_cpython_wrapper=True)


LOOP_VOCABULARY = {
    "advance": advance,
    "carray": numba.carray,
    "entry": entry,
    "farray": numba.farray,
    "loop": loop,
    "unsigned": unsigned,
    "word": word,
    "float64": types.float64,
    "int64": types.int64,
    "uint64": types.uint64,
    **{f"{t}_pointer": types.CPointer(t) for t in (types.float32, types.float64, types.int32)},
}
