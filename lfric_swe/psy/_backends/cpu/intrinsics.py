"""The few low-level words that generated loops are written in."""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic
from numba.np.arrayobj import make_array, populate_array

from lfric_swe.psy._backends.cpu.pipeline import entry, loop, no_simd, simd

ENTRY_SIGNATURE = types.void(types.CPointer(types.int64), types.CPointer(types.int32), types.int64)


@intrinsic
def advance(_context: Any, pointer: Any, offset: Any) -> Any:
    """The pointer, `offset` elements further on."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.gep(values[0], [values[1]])

    return pointer(pointer, types.intp), generate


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
def unsigned(_context: Any, pointer: Any) -> Any:
    """Indices read as unsigned, which spares numba its test for negative ones."""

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


def _make_view(context: Any, builder: Any, kind: Any, data: Any, shape: list[Any]) -> Any:
    """An array that owns no memory, so that making it costs nothing."""
    size = context.get_constant(types.intp, kind.dtype.bitwidth // 8)
    strides = [size]
    for extent in shape[:-1] if kind.layout == "F" else shape[:0:-1]:
        strides.append(builder.mul(strides[-1], extent))
    array = make_array(kind)(context, builder)
    strides = strides if kind.layout == "F" else strides[::-1]
    populate_array(array, data, shape, strides, itemsize=size, meminfo=None)
    return array._getvalue()


def _viewer(memory: Any, shape: Any, layout: str) -> Any:
    """The signature and code for seeing a pointer's or an array's memory with a shape."""
    extents = types.UniTuple(types.intp, len(shape))

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = values[0]
        if isinstance(memory, types.Array):
            data = make_array(memory)(context, builder, data).data
        lengths = cgutils.unpack_tuple(builder, values[1])
        return _make_view(context, builder, signature.return_type, data, lengths)

    return types.Array(memory.dtype, len(shape), layout)(memory, extents), generate


@intrinsic
def shaped(_context: Any, memory: Any, shape: Any) -> Any:
    """The memory at a pointer, or at the start of a flat array, as an array in C order."""
    return _viewer(memory, shape, "C")


@intrinsic
def planes(_context: Any, memory: Any, shape: Any) -> Any:
    """Memory as an array in Fortran order, so that each entry of a column is a plane."""
    return _viewer(memory, shape, "F")


@intrinsic(prefer_literal=True)
def scratch(_context: Any, size: Any) -> Any:
    """An uninitialised float64 array of constant size, on the stack or in registers."""
    if not isinstance(size, types.IntegerLiteral):
        return None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = cgutils.alloca_once(builder, ir.DoubleType(), size=size.literal_value)
        length = context.get_constant(types.intp, size.literal_value)
        return _make_view(context, builder, signature.return_type, data, [length])

    return types.Array(types.float64, 1, "C")(size), generate


@intrinsic
def choose(_context: Any, condition: Any, if_true: Any, if_false: Any) -> Any:
    """One of two numbers, without the branch that `if` would give LLVM to move work into."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.select(*values)

    return types.float64(types.boolean, types.float64, types.float64), generate


@intrinsic
def multiply_add(_context: Any, a: Any, b: Any, c: Any) -> Any:
    """a b + c, in one instruction and with one rounding if the processor can."""
    kind = types.float64 if types.float64 in (a, b, c) else types.float32

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        real = values[0].type
        prototype = ir.FunctionType(real, [real] * 3)
        function = builder.module.declare_intrinsic("llvm.fmuladd", [real], prototype)
        return builder.call(function, values)

    return kind(kind, kind, kind), generate


LOOP_VOCABULARY = {
    "advance": advance,
    "entry": entry,
    "hold": hold,
    "loop": loop,
    "narrow": narrow,
    "no_simd": no_simd,
    "planes": planes,
    "shaped": shaped,
    "simd": simd,
    "unsigned": unsigned,
    "word": word,
    "float32": types.float32,
    "float64": types.float64,
    "int64": types.int64,
    "uint64": types.uint64,
    **{f"{t}_pointer": types.CPointer(t) for t in (types.float32, types.float64, types.int32)},
}
