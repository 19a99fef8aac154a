"""All that compiling a function would read: its digest, and a watch on it for changes."""

import dis
import enum
import functools
import hashlib
import os
from collections.abc import Callable, Iterator
from types import BuiltinFunctionType, CellType, CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.core.dispatcher import Dispatcher
from numba.core.typing.templates import builtin_registry
from numba.extending import _Intrinsic

# Their code is not digested, since their version numbers are in the cache's key.
_LIBRARIES = {"builtins", "cmath", "llvmlite", "math", "numba", "numpy", "operator", "_operator"}
_PACKAGE = __name__.partition(".")[0]
_LITERALS = {bool, int, float, complex, str, bytes, range, slice, type(None), type(...)}
_RAISE = dis.opmap["RAISE_VARARGS"]
_ABSENT = object()


def is_shipped(function: Any) -> bool:
    """Whether the model defines a function. Tests vouch for those, so they skip some checks."""
    return _package_of(function) == _PACKAGE


def is_from_a_library(thing: Any) -> bool:
    return _package_of(thing) in _LIBRARIES


def _package_of(thing: Any) -> str:
    if isinstance(thing, FunctionType):  # functools.wraps would disguise its __module__
        name = thing.__globals__.get("__name__")
    else:
        name = thing.__name__ if isinstance(thing, ModuleType) else getattr(thing, "__module__", "")
    return str(name).partition(".")[0]


def users_overloads() -> list[Any]:
    """numba's templates for the functions, methods and attributes that a user has overloaded."""
    return [
        template
        for template in (*builtin_registry.functions, *builtin_registry.attributes)
        if (definition := getattr(template, "_overload_func", None))
        and not (is_from_a_library(definition) and is_from_a_library(template.key))
        and not (is_from_a_library(definition) and hasattr(template, "_attr"))
    ]


class Fingerprint:
    """A digest of some values and functions, with every helper and constant that they use.

    If it is not `complete`, some of those cannot be inspected, and the `digest` is random.
    """

    def __init__(self, *things: Any) -> None:
        self.complete = True
        self.has_raise = False
        self.dispatchers: list[Any] = []  # each after those that it calls
        self.templates: list[Any] = []  # of overloads and intrinsics
        self.precompiled: list[tuple[Any, FunctionType]] = []  # numba cannot compile these anew
        self._bindings: list[tuple[dict[str, Any], str, Any]] = []
        self._functions: list[tuple[FunctionType, CodeType, Any]] = []  # with their defaults
        self._cells: list[tuple[CellType, Any]] = []
        self._probes: list[tuple[Callable[[], Any], Any]] = []
        self._pieces: list[str] = []
        self._seen: dict[int, tuple[int, Any]] = {}
        self._modules: list[ModuleType] = []
        self._attributes: dict[str, None] = {}
        self._overloads: list[Any] | None = None  # looked for once a user's function is met
        self._add(things, False)
        self._add_attributes()
        text = "\0".join(self._pieces) if self.complete else os.urandom(32).hex()
        self.digest = hashlib.sha256(text.encode(errors="replace")).hexdigest()
        del self._pieces, self._seen

    def is_outdated(self) -> bool:
        """Whether anything that it covers has changed. Quick enough to ask at every invoke."""
        for scope, name, value in self._bindings:
            if (now := scope.get(name, _ABSENT)) is not value and not _same_number(now, value):
                return True
        for function, code, defaults in self._functions:
            if function.__code__ is not code or function.__defaults__ is not defaults:
                return True
        for cell, value in self._cells:
            if (now := _cell_value(cell)) is not value and not _same_number(now, value):
                return True
        return any(probe() != value for probe, value in self._probes) if self._probes else False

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
            self.complete &= not thing.dtype.hasobject
            if isinstance(thing, np.ndarray | np.void):
                self._watch(lambda: (thing.shape, thing.tobytes()))
        elif id(thing) in self._seen:
            note(f"as {self._seen[id(thing)][0]}")
        else:
            self._seen[id(thing)] = len(self._seen), thing
            self._add_object(thing, shipped)
            for template in self._overloads or ():
                if template.key is thing:
                    self._add_overload(template)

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
            # Any other plain function stands for code that is made by running Python.
            self.complete &= is_shipped(thing) or any(t.key is thing for t in self._overloads or ())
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
        """An object that cannot be vouched for, though some changes in it can still be seen."""
        self.complete = False
        inner = getattr(thing, "_dispatcher", thing)  # that of numba.vectorize
        if function := getattr(inner, "py_func", None) or getattr(thing, "_pyfunc", None):
            self.precompiled.append((thing, function))
            self._add_function(function)
        elif isinstance(thing, list | set | dict):
            self._watch(lambda: [id(item) for item in _contents(thing)])
            self._add(_contents(thing), False)
        elif hasattr(thing, "__dict__"):
            self._modules.append(thing)

    def _add_function(self, function: FunctionType) -> None:
        shipped, code, scope = is_shipped(function), function.__code__, function.__globals__
        self._pieces.append(str(function.__module__))  # which loading compiled code imports
        self._add_code(code)
        names: Any = names_in(code)
        if not shipped:
            names = self._watch_function(function)
        cells = [_cell_value(cell) for cell in function.__closure__ or ()]
        keywords = tuple((function.__kwdefaults__ or {}).items())
        self._add((function.__defaults__, keywords, *cells), shipped)
        for name in dict.fromkeys(names):
            self._add_binding(scope, name, shipped)
            if not shipped and name not in scope:
                self._add(function.__builtins__.get(name), True)  # type: ignore[attr-defined]

    def _watch_function(self, function: FunctionType) -> list[str]:
        """Note what a user's function can change by, and return the globals that it reads."""
        if self._overloads is None:
            self._overloads = users_overloads()
            for template in self._overloads:
                if _package_of(template.key) in ("operator", "_operator"):  # used with no name
                    self._add_overload(template)
        self._functions.append((function, function.__code__, function.__defaults__))
        self._cells += [(cell, _cell_value(cell)) for cell in function.__closure__ or ()]
        names = []
        for code in _codes(function.__code__):
            self._attributes |= {text: None for text in code.co_consts if isinstance(text, str)}
            for instruction in dis.get_instructions(code):
                if instruction.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
                    names.append(instruction.argval)
                elif instruction.opname in ("LOAD_ATTR", "LOAD_METHOD"):
                    self._attributes[instruction.argval] = None
                elif instruction.opcode == _RAISE:  # Its message says where it is.
                    self.has_raise = True
                    self._pieces.append(f"{code.co_filename} {list(dis.findlinestarts(code))}")
        return names

    def _add_code(self, code: CodeType) -> None:
        names = (code.co_names, code.co_varnames, code.co_freevars, code.co_cellvars)
        form = (code.co_argcount, code.co_kwonlyargcount, code.co_flags)
        handlers = getattr(code, "co_exceptiontable", b"")
        self._pieces.append(f"{code.co_code.hex()} {handlers.hex()} {names} {form}")
        self._add(code.co_consts, False)

    def _add_binding(self, scope: Any, name: str, shipped: bool) -> None:
        value = scope.get(name, _ABSENT)
        self._bindings.append((scope, name, value))
        if value is not _ABSENT:
            self._pieces.append(name)
            self._add(value, shipped)

    def _add_overload(self, template: Any) -> None:
        if template not in self.templates:
            self.templates.append(template)
            # register_jitable compiles the function itself, and runs none of the user's Python.
            self.complete &= is_from_a_library(template._overload_func)
            self._pieces.append(repr(getattr(template, "_jit_options", "")))
            self._add(template._overload_func, False)

    def _add_attributes(self) -> None:
        """A module may be passed to a helper, so try every attribute's name on every module."""
        done: set[tuple[int, str]] = set()
        while pairs := [
            (number, name)
            for number in range(len(self._modules) + 1)
            for name in self._attributes
            if (number, name) not in done
        ]:
            done.update(pairs)
            for number, name in pairs:
                if number:
                    self._add_attribute(self._modules[number - 1], name)
                    continue
                for template in self._overloads or ():
                    if getattr(template, "_attr", None) == name:
                        self._add_overload(template)

    def _add_attribute(self, module: Any, name: str) -> None:
        scope, library = vars(module), isinstance(module, ModuleType) and is_from_a_library(module)
        if name in scope:
            if library and isinstance(scope[name], ModuleType):
                self._modules += [scope[name]] * (scope[name] not in self._modules)
            self._add_binding(scope, name, library)
        elif not library and (value := getattr(module, name, _ABSENT)) is not _ABSENT:
            self._add(value, False)  # computed on demand, or inherited
            if type(value) in _LITERALS:
                self._watch(functools.partial(_described, module, name))

    def _watch(self, probe: Callable[[], Any]) -> None:
        self._probes.append((probe, probe()))


def _is_library_code(thing: Any) -> bool:
    if isinstance(thing, BuiltinFunctionType):
        return isinstance(thing.__self__, ModuleType | None)
    if isinstance(thing, FunctionType | type):
        return is_from_a_library(thing) and not hasattr(thing, "class_type")  # a jitclass
    return callable(thing) and _package_of(type(thing)) == "numpy" and hasattr(thing, "__name__")


def _same_number(a: Any, b: Any) -> bool:
    return type(a) is type(b) and type(a) in (int, float) and repr(a) == repr(b)


def _described(module: Any, name: str) -> str:
    return repr(getattr(module, name, None))


def _contents(container: Any) -> tuple[Any, ...]:
    return (*container, *(container.values() if isinstance(container, dict) else ()))


def _cell_value(cell: CellType) -> Any:
    try:
        return cell.cell_contents
    except ValueError:  # not yet set
        return None


def _codes(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _codes(constant)


def names_in(code: CodeType) -> list[str]:
    """The globals and attributes that a function, or any within it, refers to."""
    return [name for inner in _codes(code) for name in inner.co_names]
