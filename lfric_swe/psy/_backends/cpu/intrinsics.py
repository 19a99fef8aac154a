"""The few low-level words that generated loops are written in."""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from lfric_swe.psy._backends.cpu.pipeline import (
    entry,
    loop,
    no_simd,
    row_simd,
    simd,
    straight_simd,
    unmasked_simd,
)
from lfric_swe.psy._language.helpers import unroll
from lfric_swe.psy._language.intrinsics import shaped, viewer

ENTRY_SIGNATURE = types.void(types.CPointer(types.int64), types.CPointer(types.int32), types.int64)


@intrinsic
def advance(_context: Any, pointer: Any, offset: Any) -> Any:
    """The pointer, `offset` elements further on."""
    return pointer(pointer, types.intp), lambda _, builder, __, at: builder.gep(at[0], [at[1]])


def _copier(pointer: Any, count: Any, kind: Any) -> Any:
    """The signature and code for copying some integers to the stack, as the type `kind`."""
    if not isinstance(count, types.IntegerLiteral):
        return None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        copy = cgutils.alloca_once(builder, context.get_value_type(kind), size=count.literal_value)
        for place in ([ir.IntType(64)(k)] for k in range(count.literal_value)):
            value = builder.load(builder.gep(values[0], place))
            builder.store(
                context.cast(builder, value, pointer.dtype, kind), builder.gep(copy, place)
            )
        return copy

    return types.CPointer(kind)(pointer, count), generate


@intrinsic(prefer_literal=True)
def hold(_context: Any, pointer: Any, count: Any) -> Any:
    """A copy of some integers, which LLVM keeps in registers even if only one branch reads it."""
    return _copier(pointer, count, pointer.dtype)


@intrinsic(prefer_literal=True)
def narrow(_context: Any, pointer: Any, count: Any) -> Any:
    """Integers copied to 16 bits, since a wider one times a 32-bit real gives a 64-bit real."""
    return _copier(pointer, count, types.int16)


@intrinsic
def listed(_context: Any, values: Any) -> Any:
    """A pointer to the numbers of a tuple. They stay in registers if it is indexed by constants."""

    def generate(context: Any, builder: Any, _signature: Any, given: Any) -> Any:
        whole = cgutils.alloca_once_value(builder, given[0])
        return builder.bitcast(whole, context.get_value_type(values.dtype).as_pointer())

    return types.CPointer(values.dtype)(values), generate


@intrinsic
def unsigned(_context: Any, pointer: Any) -> Any:
    """Indices read as unsigned, which spares numba its test for negative ones."""
    return types.CPointer(types.uint32)(pointer), lambda _, builder, __, values: values[0]


@intrinsic
def word(_context: Any, words: Any, index: Any, kind: Any) -> Any:
    """One of a block of 64-bit words, read as the type `kind`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer = context.get_value_type(signature.return_type).as_pointer()
        return builder.load(builder.bitcast(builder.gep(values[0], [values[1]]), pointer))

    return kind.instance_type(words, types.intp, kind), generate


@intrinsic
def planes(_context: Any, memory: Any, shape: Any) -> Any:
    """Memory as an array in Fortran order, in which each component is one array over the mesh."""
    return viewer(memory, shape, "F")


LOOP_VOCABULARY = {
    "advance": advance,
    "entry": entry,
    "hold": hold,
    "listed": listed,
    "loop": loop,
    "narrow": narrow,
    "no_simd": no_simd,
    "planes": planes,
    "row_simd": row_simd,
    "shaped": shaped,
    "simd": simd,
    "straight_simd": straight_simd,
    "unmasked_simd": unmasked_simd,
    "unroll": unroll,
    "unsigned": unsigned,
    "word": word,
    "float32": types.float32,
    "float64": types.float64,
    "int64": types.int64,
    "uint64": types.uint64,
    **{f"{t}_pointer": types.CPointer(t) for t in (types.float32, types.float64, types.int32)},
}
