"""A kernel and its helpers as plain Python functions, which behave as the compiled ones do."""

import builtins
import math
from collections.abc import Callable
from types import CellType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.core.dispatcher import Dispatcher
from numba.extending import _Intrinsic

from lfric_swe.psy._checks.debug.arrays import CheckedArray, Memory, c_strides
from lfric_swe.psy._language.helpers import unroll
from lfric_swe.psy._language.intrinsics import choose, fma, integrate, scratch, select, shaped
from lfric_swe.psy._language.origins import codes_in, is_from_a_library, users_overloads


def _integrate(rule: Any, integrand: Callable[..., Any], arguments: Any) -> tuple[Any, ...]:
    terms = [
        [weight * np.float64(value) for value in integrand(point, *arguments)]
        for point, weight in zip(*rule, strict=True)
    ]
    return tuple(map(sum, zip(*terms, strict=True)))


_IN_PYTHON: dict[Any, Callable[..., Any]] = {
    integrate: _integrate,
    choose: lambda condition, a, b: np.float64(a if condition else b),
    fma: lambda a, b, c: a * b + c,
    scratch: lambda size: CheckedArray(Memory("scratch", None), (size,), (1,)),
    select: lambda condition, a, b: a if condition else b,
    shaped: lambda array, shape: array.reshape(shape),
    unroll: lambda: None,
}


class Interpreter:
    """Translates each function to Python once, with its globals as they then are."""

    def __init__(self, shipped: bool) -> None:
        self._made: dict[int, tuple[Any, Any]] = {}
        self._overloads = [] if shipped else users_overloads()

    def translate(self, thing: Any) -> Any:
        """What stands in Python for something that compiled code refers to."""
        if id(thing) in self._made:
            return self._made[id(thing)][1]
        if isinstance(thing, Dispatcher):
            return self._function(thing.py_func)
        if isinstance(thing, _Intrinsic):
            return _IN_PYTHON.get(thing) or _compiled_call(thing)
        if isinstance(thing, ModuleType):
            return _Module(thing, self.translate)
        if isinstance(thing, np.ndarray) and thing.ndim and not thing.dtype.names:
            memory = Memory("a global array", thing.ravel())
            return CheckedArray(memory, thing.shape, c_strides(thing.shape))
        if type(thing) is tuple:
            return tuple(map(self.translate, thing))
        definitions = [t._overload_func for t in self._overloads if t.key is thing]
        if definitions and not any(map(is_from_a_library, definitions)):
            return lambda *arguments: self._overloaded(thing, definitions, arguments)
        if isinstance(thing, FunctionType) and not is_from_a_library(thing):
            return self._function(thing)
        if callable(thing) and getattr(thing, "__module__", None) == "math":
            return _never_raising(thing)
        return thing

    def _function(self, original: FunctionType) -> FunctionType:
        if id(original) in self._made:
            return self._made[id(original)][1]
        code, closure = original.__code__, original.__closure__ or ()
        # The compiled loop will do any printing.
        scope = {"__name__": original.__module__, "print": lambda *_: None}
        scope["__builtins__"] = builtins
        cells = tuple(CellType() for _ in closure)
        copy = FunctionType(code, scope, None, self.translate(original.__defaults__), cells)
        copy.__kwdefaults__ = original.__kwdefaults__
        self._made[id(original)] = original, copy
        for name in original.__globals__.keys() & {
            n for inner in codes_in(code) for n in inner.co_names
        }:
            scope[name] = self.translate(original.__globals__[name])
        for cell, source in zip(cells, closure, strict=True):
            cell.cell_contents = self.translate(source.cell_contents)
        return copy

    def _overloaded(self, stub: Any, definitions: list[Any], arguments: tuple[Any, ...]) -> Any:
        kinds = tuple(map(_numba_type, arguments))
        key = hash((id(stub), kinds))
        if key not in self._made:
            bodies = (definition(*kinds) for definition in definitions)
            body = next(filter(None, bodies), None)
            self._made[key] = stub, self._function(body) if body else stub
        return self._made[key][1](*arguments)


class _Module:
    def __init__(self, module: ModuleType, translate: Callable[[Any], Any]) -> None:
        self.__module, self.__translate = module, translate

    def __getattr__(self, name: str) -> Any:
        found = vars(self)[name] = self.__translate(getattr(self.__module, name))
        return found


def _numba_type(value: Any) -> Any:
    if isinstance(value, CheckedArray):
        return numba.types.Array(numba.float64, value.ndim, "A")
    if isinstance(value, int) and not isinstance(value, bool):
        return numba.int64
    return numba.typeof(value)


def _compiled_call(function: Any) -> Callable[..., Any]:
    """Compile a call of a user's intrinsic, which has no Python body. It gets arrays' copies."""
    compiled = numba.njit(lambda arguments: function(*arguments))
    return lambda *arguments: compiled(
        tuple(np.array(a) if isinstance(a, CheckedArray) else a for a in arguments)
    )


def _never_raising(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compiled mathematics gives NaN or infinity where Python's raises."""

    def call(*arguments: Any) -> Any:
        try:
            result = function(*arguments)
        except (ValueError, OverflowError) as error:
            result = math.nan if isinstance(error, ValueError) else math.inf
        return np.float64(result) if type(result) is float else result

    return call
