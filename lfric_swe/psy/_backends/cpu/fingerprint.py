"""A digest of everything that compiling a function would read, and a watch on it for changes."""

import dis
import enum
import functools
import hashlib
import itertools
import os
from collections.abc import Callable, Iterator
from types import BuiltinFunctionType, CellType, CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.core.dispatcher import Dispatcher
from numba.core.typing.templates import builtin_registry
from numba.extending import _Intrinsic

from lfric_swe.psy._language.origins import (
    codes_in,
    is_from_a_library,
    is_shipped,
    package_of,
    users_overloads,
)

_LITERALS = {bool, int, float, complex, str, bytes, range, slice, type(None), type(...)}
_RAISE = dis.opmap["RAISE_VARARGS"]
_ABSENT = object()


class Fingerprint:
    """A digest of some values and functions, with every helper and constant that they use.

    Libraries' code is left out, since their versions are in the cache's key. If a user's function
    reaches anything else, such as an overload, it is not `is_cacheable` and the digest is random.
    """

    def __init__(self, *things: Any) -> None:
        self.is_cacheable = True
        self.has_raise = False
        self.dispatchers: list[Any] = []  # each after those that it calls
        self.templates: list[Any] = []  # of overloads and intrinsics
        self.precompiled: list[tuple[Any, FunctionType]] = []  # numba cannot compile these anew
        self._probes: list[tuple[Callable[[], Any], Any]] = []  # each with what it first gave
        self._pieces: list[str] = []
        self._seen: dict[int, tuple[int, Any]] = {}
        self._modules: list[ModuleType] = []
        self._attributes: dict[str, None] = {}
        self.has_users_code = False
        self._add(things, False)
        if self.has_users_code:
            self._add_indirect(users_overloads())
        text = "\0".join(self._pieces) if self.is_cacheable else os.urandom(32).hex()
        self.digest = hashlib.sha256(text.encode(errors="replace")).hexdigest()
        del self._pieces, self._seen

    def is_outdated(self) -> bool:
        """Whether anything that it covers has changed. Quick enough to ask at every invoke."""
        for probe, value in self._probes:
            if (now := probe()) is not value and not _same_value(now, value):
                return True
        return False

    def _watch(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Call a function, and count this as outdated if that call later gives something else."""
        probe = functools.partial(function, *arguments)
        self._probes.append((probe, value := probe()))
        return value

    def _add(self, thing: Any, shipped: bool) -> None:
        """Digest any value. `shipped` is whether it is the model's own code that refers to it."""
        note, kind = self._pieces.append, type(thing)
        if kind in _LITERALS:
            note(repr(thing))
        elif isinstance(thing, tuple):
            note(f"{kind.__name__} {getattr(kind, '_fields', '')} of {len(thing)}")
            for item in thing:
                self._add(item, shipped)
        elif kind is CodeType:
            self._add_code(thing)
        elif kind is frozenset:
            self._add(tuple(sorted(thing, key=repr)), shipped)
        elif isinstance(thing, np.ndarray | np.generic):
            note(f"{kind.__name__} {thing.dtype!r} {thing.shape} {thing.strides}")
            note(thing.tobytes().hex())
            self.is_cacheable &= not thing.dtype.hasobject
            if isinstance(thing, np.ndarray | np.void):
                self._watch(lambda: repr(thing.shape).encode() + thing.tobytes())
        elif id(thing) in self._seen:
            note(f"as {self._seen[id(thing)][0]}")
        else:
            self._seen[id(thing)] = len(self._seen), thing
            self._add_object(thing, shipped)

    def _add_object(self, thing: Any, shipped: bool) -> None:
        note = self._pieces.append
        if isinstance(thing, Dispatcher):
            fixed = () if thing._can_compile else thing.nopython_signatures
            note(f"{sorted(thing.targetoptions.items())} {thing.locals} {fixed}")
            self._add_function(thing.py_func)
            self.dispatchers.append(thing)
            self.has_raise |= _RAISE in thing.py_func.__code__.co_code[::2]
        elif isinstance(thing, _Intrinsic):
            self._add(thing._defn, shipped)
            if not is_shipped(thing._defn):
                self.templates += [t for t in builtin_registry.functions if t.key is thing]
        elif isinstance(thing, ModuleType):
            note(thing.__name__)
            if not (shipped and is_from_a_library(thing)):
                self._modules.append(thing)
        elif isinstance(thing, FunctionType) and not is_from_a_library(thing):
            self._add_function(thing)
            # A user's plain function can only stand for code that running some Python will make.
            self.is_cacheable &= is_shipped(thing)
        elif isinstance(thing, enum.Enum):
            self._add((type(thing), thing.name), shipped)
        elif isinstance(thing, enum.EnumMeta):
            members: Any = thing.__members__
            self._add(tuple((name, member.value) for name, member in members.items()), shipped)
        elif isinstance(thing, type) and issubclass(thing, tuple | BaseException):
            note(f"{thing.__module__} {[base.__qualname__ for base in thing.__mro__]}")
            named = (getattr(thing, "_fields", ()), *getattr(thing, "_field_defaults", {}).items())
            self._add(named, shipped)
        elif _is_library_code(thing):
            note(f"{getattr(thing, '__module__', '')}.{thing.__name__}")
        elif shipped or isinstance(thing, numba.types.Type | np.dtype):
            note(repr(thing))
        else:
            self._add_unknown(thing)

    def _add_unknown(self, thing: Any) -> None:
        """An object that cannot be digested, though some changes in it can still be seen."""
        self.is_cacheable = False
        inner = getattr(thing, "_dispatcher", thing)  # that of numba.vectorize
        if function := getattr(inner, "py_func", None) or getattr(thing, "_pyfunc", None):
            self.precompiled.append((thing, function))
            self._add_function(function)
        elif isinstance(thing, list | set | dict):
            self._watch(lambda: repr([id(item) for item in _contents(thing)]))
            self._add(_contents(thing), False)
        elif hasattr(thing, "__dict__"):
            self._modules.append(thing)

    def _add_function(self, function: Any) -> None:
        shipped, code, scope = is_shipped(function), function.__code__, function.__globals__
        self._pieces.append(str(function.__module__))  # which loading compiled code imports
        self._add_code(code)
        cells = [self._watch(_cell_value, cell) for cell in function.__closure__ or ()]
        keywords = tuple((function.__kwdefaults__ or {}).items())
        self._add((function.__defaults__, keywords, *cells), shipped)
        names = [name for inner in codes_in(code) for name in inner.co_names]
        for name in dict.fromkeys(names if shipped else self._read_users_code(function)):
            self._add_binding(scope, name, shipped)
            if not shipped and name not in scope:
                self._add(function.__builtins__.get(name), True)

    def _read_users_code(self, function: FunctionType) -> Iterator[str]:
        """The globals that a user's function reads. Its attributes and its `raise` are noted."""
        self.has_users_code = True
        self._watch(getattr, function, "__code__")
        self._watch(getattr, function, "__defaults__")
        for code in codes_in(function.__code__):
            self._attributes |= {text: None for text in code.co_consts if isinstance(text, str)}
            for instruction in dis.get_instructions(code):
                if instruction.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
                    yield instruction.argval
                elif instruction.opname in ("LOAD_ATTR", "LOAD_METHOD"):
                    self._attributes[instruction.argval] = None
                elif instruction.opcode == _RAISE:  # Its message says where it is.
                    self.has_raise = True
                    self._pieces.append(f"{code.co_filename} {list(dis.findlinestarts(code))}")

    def _add_code(self, code: CodeType) -> None:
        names = (code.co_names, code.co_varnames, code.co_freevars, code.co_cellvars)
        form = (code.co_argcount, code.co_kwonlyargcount, code.co_flags)
        handlers = getattr(code, "co_exceptiontable", b"")
        self._pieces.append(f"{code.co_code.hex()} {handlers.hex()} {names} {form}")
        self._add(code.co_consts, False)

    def _add_binding(self, scope: Any, name: str, shipped: bool) -> None:
        if (value := self._watch(scope.get, name, _ABSENT)) is not _ABSENT:
            self._pieces.append(name)
            self._add(value, shipped)

    def _add_indirect(self, overloads: list[Any]) -> None:
        """Add the attributes of modules, and watch the overloads, that the code may be using.

        A module may be passed to a helper, so every attribute's name is tried on every module.
        """
        done: set[tuple[int, str]] = set()
        while True:
            pairs = itertools.product(range(len(self._modules)), self._attributes)
            new = [pair for pair in pairs if pair not in done]
            used = [each for each in overloads if each not in self.templates and self._uses(each)]
            if not new and not used:
                return
            done.update(new)
            for number, name in new:
                self._add_attribute(self._modules[number], name)
            for template in used:
                self.is_cacheable = False
                self.templates.append(template)
                self._add(template._overload_func, False)

    def _uses(self, overload: Any) -> bool:
        """Whether the code names what is overloaded. An operator needs no name, so it counts."""
        named = id(overload.key) in self._seen or getattr(overload, "_attr", 0) in self._attributes
        return named or package_of(overload.key) in ("operator", "_operator")

    def _add_attribute(self, module: Any, name: str) -> None:
        scope, library = vars(module), isinstance(module, ModuleType) and is_from_a_library(module)
        if name in scope:
            if library and isinstance(scope[name], ModuleType):
                self._modules += [scope[name]] * (scope[name] not in self._modules)
            self._add_binding(scope, name, library)
        elif not library and (value := getattr(module, name, _ABSENT)) is not _ABSENT:
            self._add(value, False)  # computed on demand, or inherited
            if type(value) in _LITERALS:
                self._watch(lambda: repr(getattr(module, name, None)))


def _is_library_code(thing: Any) -> bool:
    if isinstance(thing, BuiltinFunctionType):
        return isinstance(thing.__self__, ModuleType | None)
    if isinstance(thing, FunctionType | type):
        return is_from_a_library(thing) and not hasattr(thing, "class_type")  # a jitclass
    return callable(thing) and package_of(type(thing)) == "numpy" and hasattr(thing, "__name__")


def _same_value(a: Any, b: Any) -> bool:
    if type(a) is not type(b):
        return False
    return repr(a) == repr(b) if type(a) is float else type(a) in (int, str, bytes) and a == b


def _contents(container: Any) -> tuple[Any, ...]:
    return (*container, *(container.values() if isinstance(container, dict) else ()))


def _cell_value(cell: CellType) -> Any:
    try:
        return cell.cell_contents
    except ValueError:  # not yet set
        return None
