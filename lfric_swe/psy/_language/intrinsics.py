"""Quadrature that is written out at compile time, for kernels that should use SIMD across cells.

LLVM vectorises only innermost loops, so a kernel with a long loop of its own stays scalar.
"""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic


def _fuse(builder: Any, *operands: Any) -> Any:
    real = ir.DoubleType()
    kind = ir.FunctionType(real, [real] * 3)
    return builder.call(builder.module.declare_intrinsic("llvm.fmuladd", [real], kind), operands)


@intrinsic
def integrate(typing: Any, rule: Any, integrand: Any, arguments: Any) -> Any:
    """The sum of weight * integrand(point, *arguments); the integrand gives a tuple of floats.

    `rule` is a tuple of points and a tuple of weights.
    """
    call = typing.resolve_function_type(integrand, (rule[0].dtype, *arguments), {})
    result = types.UniTuple(types.float64, len(call.return_type))

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        function = context.get_function(integrand, call)
        points, weights = (
            cgutils.unpack_tuple(builder, part) for part in cgutils.unpack_tuple(builder, values[0])
        )
        given = cgutils.unpack_tuple(builder, values[2])
        rest = [
            context.cast(builder, *conversion)
            for conversion in zip(given, arguments, call.args[1:], strict=True)
        ]
        totals: list[Any] = []
        for point, weight in zip(points, weights, strict=True):
            found = cgutils.unpack_tuple(builder, function(builder, [point, *rest]))
            if totals:
                totals = [_fuse(builder, weight, *pair) for pair in zip(found, totals, strict=True)]
            else:
                totals = [builder.fmul(weight, value) for value in found]
        return context.make_tuple(builder, result, totals)

    return result(rule, integrand, arguments), generate
