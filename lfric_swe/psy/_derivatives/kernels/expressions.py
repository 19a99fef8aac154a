"""Expressions: what a kernel computes for one entity, with no loops, calls or branches left.

A value is a plain number or a `Node`. Equal expressions are one node, and so are computed once.
"""

import functools
import math
import operator
import weakref
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum, IntEnum
from typing import Any, NamedTuple

import numpy as np

from lfric_swe._infrastructure.mesh.stencils import Stencil

Value = Any  # a Node, or a number
Kind = Enum("Kind", "BOOLEAN INTEGER REAL ENTITY")
BOOLEAN, INTEGER, REAL, ENTITY = Kind


class Scope(IntEnum):
    """The most that a value depends on."""

    PLACE = 0  # the node's place in its element
    MESH = 1  # the entity's rows of stencils
    DATA = 2  # fields, scalars and tables


@dataclass(frozen=True)
class Source:
    """What a kernel can read: a parameter, or a constant array. The shape leaves out any entity."""

    name: str
    kind: Kind
    scope: Scope
    shape: tuple[int, ...] = ()
    stencil: Stencil | None = None
    is_field: bool = False
    values: Any = field(default=None, compare=False)  # of a constant, whose name is its content


class Node:
    """An operation on some values. A "read" takes a `Source` and then its indices."""

    __slots__ = ("__weakref__", "arguments", "kind", "operation", "scope")
    __array_ufunc__ = None  # so that NumPy's numbers leave arithmetic to this class

    def __init__(self, operation: Any, arguments: tuple[Any, ...], kind: Kind) -> None:
        self.operation, self.arguments, self.kind = operation, arguments, kind
        scopes = (each.scope for each in arguments if isinstance(each, Node | Source))
        self.scope: Scope = max(scopes, default=Scope.PLACE)

    def __bool__(self) -> bool:
        raise TypeError("an expression has no truth value until its kernel runs")

    def __add__(self, other: Value) -> Value:
        return apply("add", self, other)

    def __radd__(self, other: Value) -> Value:
        return apply("add", other, self)

    def __sub__(self, other: Value) -> Value:
        return apply("sub", self, other)

    def __rsub__(self, other: Value) -> Value:
        return apply("sub", other, self)

    def __mul__(self, other: Value) -> Value:
        return apply("mul", self, other)

    def __rmul__(self, other: Value) -> Value:
        return apply("mul", other, self)

    def __truediv__(self, other: Value) -> Value:
        return apply("div", self, other)

    def __neg__(self) -> Value:
        return apply("neg", self)


class Operation(NamedTuple):
    text: str  # a format for its arguments
    compute: Callable[..., Any]  # on numbers or arrays
    kind: Kind | None = None  # of its result, unless that follows from the arguments


def _infix(symbols: str, names: str, kind: Kind | None = None) -> dict[str, Operation]:
    pairs = zip(symbols.split(), names.split(), strict=True)
    return {x: Operation(f"{{}} {sign} {{}}", getattr(operator, x), kind) for sign, x in pairs}


# Those of the module `math` that have a rule for their derivative.
FUNCTIONS = (
    *("sqrt", "exp", "expm1", "log", "log1p", "log2", "log10", "erf", "erfc", "hypot"),
    *("sin", "cos", "tan", "asin", "acos", "atan", "atan2"),
    *("sinh", "cosh", "tanh", "asinh", "acosh", "atanh"),
)
OPERATIONS: dict[Any, Operation] = {
    **_infix("+ - * ** // %", "add sub mul pow floordiv mod"),
    **_infix("& | ^ << >>", "and_ or_ xor lshift rshift"),
    **_infix("< <= > >= == !=", "lt le gt ge eq ne", BOOLEAN),
    **{x: Operation(f"math.{x}({{*}})", np.vectorize(getattr(math, x)), REAL) for x in FUNCTIONS},
    "div": Operation("{} / {}", np.true_divide, REAL),
    "neg": Operation("-{}", operator.neg),
    "invert": Operation("~{}", operator.invert),
    "not": Operation("not {}", np.logical_not, BOOLEAN),
    "abs": Operation("abs({*})", abs),
    "fma": Operation("fma({*})", lambda a, b, c: a * b + c, REAL),
    "select": Operation("select({*})", np.where),
    "floor": Operation("np.floor({*})", np.floor, REAL),
    "int": Operation("np.int64({*})", np.int64, INTEGER),
    "float32": Operation("np.float32({*})", np.float32, REAL),
    "float64": Operation("np.float64({*})", np.float64, REAL),
}
_nodes: weakref.WeakValueDictionary[Any, Node] = weakref.WeakValueDictionary()


def kind_of(value: Value) -> Kind:
    if isinstance(value, Node):
        return value.kind
    if isinstance(value, bool | np.bool_):
        return BOOLEAN
    if isinstance(value, int | np.integer):
        return INTEGER
    if isinstance(value, float | np.floating):
        return REAL
    raise TypeError(f"it does arithmetic on a {type(value).__name__}")


def node(operation: Any, arguments: tuple[Any, ...], kind: Kind) -> Node:
    key = (operation, *map(_identity, arguments))
    if (found := _nodes.get(key)) is None:
        found = _nodes[key] = Node(operation, arguments, kind)
    return found


def _identity(value: Any) -> Any:
    """Python holds 1 equal to 1.0, and 0.0 to -0.0, but compiled code does not."""
    return value if isinstance(value, Node | Source) else (type(value), str(value))


def are_same(a: Any, b: Any) -> bool:
    return a is b or (np.isscalar(a) and _identity(a) == _identity(b))


OWN = node("own", (), ENTITY)  # the kernel's index


def read(source: Source, *indices: Value) -> Node:
    return node("read", (source, *indices), source.kind)


def constant(values: Any) -> Source:
    """A source for an array that is part of the kernel's code."""
    values = np.array(values, order="C")
    name = f"{values.dtype} {values.shape} {values.tobytes().hex()}"
    return Source(name, kind_of(values.flat[0]), Scope.PLACE, values.shape, values=values)


def apply(name: str, *arguments: Value) -> Value:
    """An operation of the table. It is done now, if its arguments are all numbers."""
    operation, kinds = OPERATIONS[name], [kind_of(each) for each in arguments]
    if not any(isinstance(each, Node) for each in arguments):
        return _folded(operation, arguments)
    widest = max(kinds, key=lambda kind: kind.value)
    if widest is BOOLEAN and name not in ("and_", "or_", "xor", "invert"):
        widest = INTEGER
    if widest is ENTITY and not operation.kind:
        raise TypeError("it does arithmetic on the index of an entity")
    return node(name, arguments, operation.kind or widest)


def _folded(operation: Operation, numbers: tuple[Any, ...]) -> Any:
    """As in numba, a result has 32 bits only if all the numbers have."""
    is_single = all(isinstance(each, np.float32) for each in numbers)
    plain = [each.item() if isinstance(each, np.generic) else each for each in numbers]
    try:
        with np.errstate(all="ignore"):
            result = np.asarray(operation.compute(*plain))[()]
    except (ArithmeticError, ValueError):  # perhaps on a branch that is never taken
        return math.nan
    if operation.compute is np.float32 or (is_single and operation.compute is not np.float64):
        return np.float32(result) if kind_of(result) is REAL else result.item()
    return result.item()


def select(condition: Value, a: Value, b: Value) -> Value:
    """a if the condition holds, or else b."""
    if not isinstance(condition, Node):
        return a if condition else b
    if condition.operation == "not":
        return select(condition.arguments[0], b, a)
    a, b = _knowing(condition, True, a), _knowing(condition, False, b)
    if are_same(a, b) or (a is True and b is False):
        return a if are_same(a, b) else condition
    kind = max(kind_of(a), kind_of(b), key=lambda kind: kind.value)
    return node("select", (condition, a, b), kind)


def _knowing(condition: Node, holds: bool, value: Value) -> Value:
    if getattr(value, "operation", "") == "select" and value.arguments[0] is condition:
        return value.arguments[1 if holds else 2]
    return holds if value is condition else value


def truth(value: Value) -> Value:
    if not isinstance(value, Node):
        return bool(value)
    return value if value.kind is BOOLEAN else apply("ne", value, 0)


def negated(condition: Value) -> Value:
    if isinstance(condition, Node) and condition.operation == "not":
        return condition.arguments[0]
    return apply("not", condition)


def all_of(conditions: Iterable[Value]) -> Value:
    return _joined("and_", conditions, decisive=False)


def any_of(conditions: Iterable[Value]) -> Value:
    return _joined("or_", conditions, decisive=True)


def _joined(name: str, conditions: Iterable[Value], decisive: bool) -> Value:
    given = list(dict.fromkeys(conditions))
    unknown = [each for each in given if isinstance(each, Node)]
    known = (bool(each) for each in given if not isinstance(each, Node))
    if decisive in known or any(negated(each) in unknown for each in unknown):
        return decisive
    return functools.reduce(functools.partial(apply, name), unknown) if unknown else not decisive


def in_order(values: Iterable[Value]) -> list[Node]:
    """All the nodes that these need, each after its own arguments."""
    done: dict[Node, None] = {}
    waiting = [(each, False) for each in reversed([*values])]
    while waiting:
        value, is_ready = waiting.pop()
        if is_ready:
            done[value] = None
        elif isinstance(value, Node) and value not in done:
            waiting += [(value, True), *((each, False) for each in reversed(value.arguments))]
    return list(done)


def replaced(values: Sequence[Value], others: Mapping[Node, Node]) -> list[Value]:
    """The values, with `others` in place of some of their nodes."""
    new: dict[Any, Node] = {}
    for each in in_order(values):
        arguments = tuple(new[x] if isinstance(x, Node) else x for x in each.arguments)
        new[each] = others[each] if each in others else node(each.operation, arguments, each.kind)
    return [new[each] if isinstance(each, Node) else each for each in values]


def evaluated(value: Value, rows: Mapping[Source, Any]) -> Any:
    """A value that needs no data, at many entities, given their `rows` of each stencil."""
    found: dict[Any, Any] = {}
    for each in in_order([value]):
        given = [found[x] if isinstance(x, Node) else x for x in each.arguments]
        if each.operation != "read":
            found[each] = OPERATIONS[each.operation].compute(*given)
        elif (source := given[0]).stencil:
            found[each] = rows[source][(np.arange(len(rows[source])), *given[1:])].astype(int)
        else:
            found[each] = source.values[tuple(given[1:])]
    return found[value] if isinstance(value, Node) else value
