"""A digest of everything that compiling a function would read."""

import hashlib
from collections.abc import Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

_LIBRARIES = {"builtins", "llvmlite", "math", "numba", "numpy"}  # covered by version numbers


def fingerprint(*things: Any) -> str:
    """Changes when a function does, or any helper or constant that it uses, in whatever file."""
    digest = hashlib.sha256()
    for piece in _describe(things, (), {}):
        digest.update(piece.encode() + b"\0")
    return digest.hexdigest()


def _describe(thing: Any, names: tuple[str, ...], seen: dict[int, int]) -> Iterator[str]:
    """`names` are those in the code that refers to `thing`: what it may look up in a module."""
    if hasattr(thing, "py_func"):
        yield repr(sorted(thing.targetoptions.items()))
        thing = thing.py_func
    if not isinstance(thing, ModuleType):
        thing = getattr(thing, "__wrapped__", thing)
    if isinstance(thing, FunctionType | ModuleType):
        home = thing.__name__ if isinstance(thing, ModuleType) else thing.__module__ or ""
        key = hash((id(thing), names if isinstance(thing, ModuleType) else ()))
        if home.partition(".")[0] in _LIBRARIES:
            yield f"{home}.{thing.__name__}"
        elif key in seen:
            yield f"as {seen[key]}"
        else:
            seen[key] = len(seen)
            yield home  # loading compiled code imports the modules that it came from
            yield from _describe_scope(thing, names, seen)
    elif isinstance(thing, CodeType):
        yield f"{thing.co_code.hex()} {thing.co_names} {thing.co_argcount}"
        yield from _describe(thing.co_consts, (), seen)
    elif isinstance(thing, tuple | list):
        yield f"{len(thing)} items"
        for item in thing:
            yield from _describe(item, names, seen)
    elif isinstance(thing, np.ndarray):
        yield f"{thing.dtype} {thing.shape} {thing.tobytes().hex()}"
    elif isinstance(thing, frozenset):
        yield repr(sorted(map(repr, thing)))
    else:
        yield repr(thing)


def _describe_scope(
    thing: FunctionType | ModuleType, names: tuple[str, ...], seen: dict[int, int]
) -> Iterator[str]:
    if isinstance(thing, ModuleType):
        scope, parts = vars(thing), []
    else:
        scope, names = thing.__globals__, tuple(_names(thing.__code__))
        closure = [cell.cell_contents for cell in thing.__closure__ or ()]
        parts = [thing.__code__, thing.__defaults__, closure]
    yield from _describe([*parts, *(scope[n] for n in names if n in scope)], names, seen)


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
