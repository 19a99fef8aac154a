"""Whose code a function is: the model's, a library's or a user's. Users' code gets more checks."""

from types import CodeType, FunctionType, ModuleType
from typing import Any

from numba.core.typing.templates import builtin_registry

PACKAGE = __name__.partition(".")[0]
_LIBRARIES = {"builtins", "cmath", "llvmlite", "math", "numba", "numpy", "operator", "_operator"}


def package_of(thing: Any) -> str:
    if isinstance(thing, FunctionType):  # functools.wraps would disguise its __module__
        name = thing.__globals__.get("__name__")
    else:
        name = thing.__name__ if isinstance(thing, ModuleType) else getattr(thing, "__module__", "")
    return str(name).partition(".")[0]


def is_shipped(function: Any) -> bool:
    """Whether the model itself defines a function."""
    return package_of(function) == PACKAGE


def is_from_a_library(thing: Any) -> bool:
    return package_of(thing) in _LIBRARIES


def users_overloads() -> list[Any]:
    """numba's templates for the functions, methods and attributes that a user has overloaded."""
    return [
        template
        for template in (*builtin_registry.functions, *builtin_registry.attributes)
        if (definition := getattr(template, "_overload_func", None))
        and not (is_from_a_library(definition) and is_from_a_library(template.key))
        and not (is_from_a_library(definition) and hasattr(template, "_attr"))
    ]


def codes_in(code: CodeType) -> list[CodeType]:
    """A function's code, and that of every function that is defined within it."""
    inner = [constant for constant in code.co_consts if isinstance(constant, CodeType)]
    return [code, *(found for each in inner for found in codes_in(each))]
