"""What Python's, NumPy's and the PSy layer's own functions mean for expressions."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from lfric_swe.psy._derivatives.kernels.arrays import View
from lfric_swe.psy._derivatives.kernels.expressions import (
    BOOLEAN,
    FUNCTIONS,
    REAL,
    Value,
    all_of,
    apply,
    kind_of,
    node,
    select,
    truth,
)
from lfric_swe.psy._language import intrinsics
from lfric_swe.psy._language.helpers import unroll


def _items(*given: Any) -> Any:
    if len(given) > 1:
        return given
    return given[0].flat if isinstance(given[0], View) else given[0]


def _extreme(comparison: str) -> Callable[..., Value]:
    """As in Python, the first of two equal values is the one that is taken."""

    def better(best: Value, other: Value) -> Value:
        return select(apply(comparison, other, best), other, best)

    return lambda *given: functools.reduce(better, _items(*given))


def _sum(items: Any) -> Value:
    return functools.reduce(functools.partial(apply, "add"), _items(items))


def _real(x: Value) -> Value:
    return apply("float64", x)


def _choose(condition: Value, a: Value, b: Value) -> Value:
    return select(truth(condition), _real(a), _real(b))


def _ceiling(x: Value) -> Value:
    return apply("neg", apply("floor", apply("neg", x)))


def _copy_sign(x: Value, sign: Value) -> Value:
    is_negative = apply("lt", node(math.copysign, (1.0, sign), REAL), 0)
    return select(is_negative, apply("neg", apply("abs", x)), apply("abs", x))


def _is_finite(x: Value) -> Value:
    return all_of([apply("lt", apply("abs", x), math.inf)])


def _operation(name: str) -> Callable[..., Value]:
    return functools.partial(apply, name)


def _integer(x: Value) -> Value:
    return apply("int", x) if kind_of(x) in (REAL, BOOLEAN) else x


METHODS = {"sum": _sum, "min": _extreme("lt"), "max": _extreme("gt")}  # of arrays
MEANINGS: dict[Any, Callable[..., Any]] = {
    **{getattr(math, name): _operation(name) for name in FUNCTIONS},
    **{
        getattr(np, spelling): _operation(name)
        for name in FUNCTIONS
        for spelling in (name, f"arc{name[1:]}" * name.startswith("a"))
        if hasattr(np, spelling)
    },
    **dict.fromkeys((min, np.min, np.minimum), METHODS["min"]),
    **dict.fromkeys((max, np.max, np.maximum), METHODS["max"]),
    **dict.fromkeys((sum, np.sum), _sum),
    **dict.fromkeys((abs, math.fabs, np.abs, np.fabs), _operation("abs")),
    **dict.fromkeys((pow, math.pow, np.power), _operation("pow")),
    **dict.fromkeys((int, np.int32, np.int64, numba.int32, numba.int64), _integer),
    **dict.fromkeys((float, np.float64, numba.float64), _real),
    **dict.fromkeys((np.float32, numba.float32), _operation("float32")),
    **dict.fromkeys((math.copysign, np.copysign), _copy_sign),
    **dict.fromkeys((math.isfinite, np.isfinite), _is_finite),
    **dict.fromkeys((math.isnan, np.isnan), lambda x: apply("ne", x, x)),
    **dict.fromkeys((math.radians, np.radians), lambda x: apply("mul", x, math.pi / 180)),
    **dict.fromkeys((math.degrees, np.degrees), lambda x: apply("mul", x, 180 / math.pi)),
    **dict.fromkeys((print, unroll), lambda *_: None),
    **{function: function for function in (len, range, enumerate, zip, reversed)},
    bool: truth,
    math.floor: lambda x: _integer(apply("floor", x)),
    math.ceil: lambda x: _integer(_ceiling(x)),
    np.floor: _operation("floor"),
    np.ceil: _ceiling,
    np.square: lambda x: apply("mul", x, x),
    np.sign: lambda x: select(apply("gt", x, 0), 1.0, select(apply("lt", x, 0), -1.0, 0.0)),
    intrinsics.choose: _choose,
    intrinsics.fma: _operation("fma"),
    intrinsics.select: select,
    intrinsics.shaped: View.reshaped,
}
