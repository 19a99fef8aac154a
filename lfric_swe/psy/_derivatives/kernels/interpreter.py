"""Go through a function's syntax tree with expressions for values.

Loops are unrolled, and calls are followed. Both sides of a branch are taken, and whatever they
leave different becomes a `select` between the two.
"""

import ast
import builtins
import functools
import inspect
from collections.abc import Callable, Iterable, Sequence
from types import FunctionType
from typing import Any

import numpy as np
from numba.core.dispatcher import Dispatcher
from numba.core.typing.templates import builtin_registry

from lfric_swe.psy._derivatives.kernels.arrays import Memory, Store, View, cases, one_of
from lfric_swe.psy._derivatives.kernels.expressions import (
    REAL,
    Node,
    Value,
    all_of,
    any_of,
    apply,
    constant,
    negated,
    node,
    select,
    truth,
)
from lfric_swe.psy._derivatives.kernels.library import MEANINGS, METHODS
from lfric_swe.psy._language.intrinsics import integrate, scratch
from lfric_swe.psy._language.origins import definition_of, is_from_a_library

_OPERATORS: dict[type, str] = {
    **{ast.Add: "add", ast.Sub: "sub", ast.Mult: "mul", ast.Div: "div", ast.Pow: "pow"},
    **{ast.FloorDiv: "floordiv", ast.Mod: "mod", ast.LShift: "lshift", ast.RShift: "rshift"},
    **{ast.BitAnd: "and_", ast.BitOr: "or_", ast.BitXor: "xor", ast.Invert: "invert"},
    **{ast.Lt: "lt", ast.LtE: "le", ast.Gt: "gt", ast.GtE: "ge", ast.Eq: "eq", ast.NotEq: "ne"},
    ast.USub: "neg",
}
_MOST_STATEMENTS = 100_000
_VARYING_LOOP = (
    "the length of this loop is not fixed. Give it a constant length, with an `if` inside"
)
# Kept among a function's variables: whether it has met each of these statements, and its result.
_RETURNED, _BROKE, _CONTINUED, _RESULT = "return", "break", "continue", "the result"


class UntraceableError(Exception):
    """Its message quotes the statement, and says what is wrong."""


class Interpreter:
    def __init__(self) -> None:
        self.memory = Memory()
        self.names: dict[Node, str] = {}  # of the variable that first held each
        self._statements = 0
        self._variables: dict[str, Any] = {}
        self._function: Any = None

    def call(self, function: Any, *arguments: Any, **keywords: Any) -> Any:
        if function is scratch:
            return View.of(self.memory, Store(is_written=True), arguments)
        if function is integrate:
            return self._integrate(*arguments)
        if meaning := MEANINGS.get(function):
            if function is range and any(isinstance(each, Node) for each in arguments):
                raise TypeError(_VARYING_LOOP)
            return meaning(*arguments, **keywords)
        if isinstance(function, Dispatcher):
            return self._enter(function.py_func, arguments, keywords)
        if _is_jitable(function):
            return self._enter(function, arguments, keywords)
        if isinstance(function, functools.partial) or hasattr(function, "_fields"):
            return function(*arguments, **keywords)
        if is_from_a_library(function) and not any(isinstance(x, Node | View) for x in arguments):
            return function(*arguments, **keywords)
        if keywords or not all(isinstance(x, Node) or np.isscalar(x) for x in arguments):
            raise TypeError(f"{function.__name__} has no source to follow. Make it a helper")
        return node(function, arguments, REAL)  # which is refused if it needs a derivative

    def _integrate(self, rule: Any, integrand: Any, arguments: Any) -> tuple[Value, ...]:
        totals: list[Value] = []
        for point, weight in zip(*rule, strict=True):
            found = self.call(integrand, point, *arguments)
            if totals:
                totals = [apply("fma", weight, *pair) for pair in zip(found, totals, strict=True)]
            else:
                totals = [apply("mul", weight, each) for each in found]
        return tuple(totals)

    def _enter(self, function: FunctionType, arguments: Any, keywords: Any) -> Any:
        given = inspect.signature(function).bind(*arguments, **keywords)
        given.apply_defaults()
        return self._result(function, definition_of(function), given.arguments)

    def _enter_inner(self, definition: ast.FunctionDef, *arguments: Any) -> Any:
        """A function within another sees that one's variables, as they are when it is called."""
        given = zip((each.arg for each in definition.args.args), arguments, strict=True)
        return self._result(self._function, definition, self._variables | dict(given))

    def _result(self, function: Any, definition: ast.FunctionDef, variables: dict[str, Any]) -> Any:
        caller = self._function, self._variables
        flags = {_RETURNED: False, _BROKE: False, _CONTINUED: False, _RESULT: None}
        self._function, self._variables = function, variables | flags
        self._run(definition.body)
        result, (self._function, self._variables) = self._variables.get(_RESULT), caller
        return result

    def _run(self, statements: Sequence[ast.stmt]) -> None:
        self._in_turn((functools.partial(self._statement, x) for x in statements), _CONTINUED)

    def _in_turn(self, works: Iterable[Callable[[], None]], *more_flags: str) -> None:
        """Do each work, wherever no earlier one has left the function or the loop."""
        flags = (_RETURNED, _BROKE, *more_flags)

        def going_on(work: Callable[[], None]) -> None:
            self._variables |= dict.fromkeys(flags, False)
            work()

        for work in works:
            has_left = any_of(self._variables[flag] for flag in flags)
            if has_left is True:
                return
            self._branch(has_left, lambda: None, functools.partial(going_on, work))

    def _branch(self, condition: Value, first: Callable[[], Any], second: Callable[[], Any]) -> Any:
        if not isinstance(condition, Node):
            return first() if condition else second()
        memory, outcomes = self.memory, list[Any]()
        variables, values, was_conditional = self._variables, memory.values, memory.is_conditional
        for work in (first, second):
            self._variables, memory.values = dict(variables), dict(values)
            memory.is_conditional = True
            outcomes.append((work(), self._variables, memory.values))
        (a, a_variables, a_memory), (b, b_variables, b_memory) = outcomes
        memory.is_conditional, self._variables = was_conditional, a_variables | b_variables
        for name in [name for name in a_variables if name in b_variables]:
            self._variables[name] = _merged(condition, a_variables[name], b_variables[name])
        for key in a_memory | b_memory:
            held = (x[key] if key in x else key[0].initial(*key[1:]) for x in (a_memory, b_memory))
            memory.values[key] = select(condition, *held)
        return _merged(condition, a, b)

    def _statement(self, statement: ast.stmt) -> None:
        function, self._statements = self._function, self._statements + 1
        try:
            if self._statements > _MOST_STATEMENTS:
                raise TypeError(f"with its loops unrolled it has over {_MOST_STATEMENTS:,} steps")
            self._execute(statement)
        except (TypeError, ValueError, LookupError, AttributeError, OSError) as error:
            line = ast.unparse(statement).splitlines()[0]
            where = f"{function.__code__.co_filename}:{statement.lineno}"
            raise UntraceableError(f"at `{line}` ({where}), {error}") from None

    def _execute(self, statement: ast.stmt) -> None:
        match statement:
            case ast.Assign(targets, value):
                result = self._value(value)
                for target in targets:
                    self._assign(target, result)
            case ast.AnnAssign(target, _, value) if value:
                self._assign(target, self._value(value))
            case ast.AugAssign(target, operation, value):
                self._update(target, _OPERATORS[type(operation)], value)
            case ast.If(test, body, otherwise):
                condition = truth(self._value(test))
                self._branch(condition, lambda: self._run(body), lambda: self._run(otherwise))
            case ast.For(target, items, body, []):
                self._loop(map(functools.partial(self._assign, target), self._value(items)), body)
            case ast.While(test, body, []):
                self._loop(iter(lambda: self._holds(test), False), body)
            case ast.Return(value):
                self._variables |= {_RESULT: value and self._value(value), _RETURNED: True}
            case ast.Break() | ast.Continue():
                self._variables[type(statement).__name__.lower()] = True
            case ast.FunctionDef(name, ast.arguments(defaults=[], vararg=None), decorator_list=[]):
                self._variables[name] = functools.partial(self._enter_inner, statement)
            case ast.Expr(value):
                self._value(value)
            case ast.Pass() | ast.Assert() | ast.Raise():
                pass  # The forward run has come through them.
            case _:
                raise TypeError("this kind of statement cannot be followed")

    def _holds(self, test: ast.expr) -> bool:
        if isinstance(condition := truth(self._value(test)), Node):
            raise TypeError(_VARYING_LOOP)
        return condition

    def _loop(self, turns: Iterable[Any], body: list[ast.stmt]) -> None:
        def turn() -> None:
            self._run(body)
            self._variables[_CONTINUED] = False

        self._in_turn(turn for _ in turns)
        self._variables[_BROKE] = False

    def _update(self, target: ast.expr, operation: str, change: ast.expr) -> None:
        old, operand = self._value(target), self._value(change)
        if not isinstance(old, View):
            self._assign(target, apply(operation, old, operand))
            return
        for index in np.ndindex(old.shape):
            each = operand[index] if isinstance(operand, View | np.ndarray) else operand
            old[index] = apply(operation, old[index], each)

    def _assign(self, target: ast.expr, value: Any) -> None:
        match target:
            case ast.Name(name):
                self._variables[name] = value
                if isinstance(value, Node):
                    self.names.setdefault(value, name)
            case ast.Subscript(array, index):
                self._value(array)[self._value(index)] = value
            case ast.Tuple(targets) | ast.List(targets):
                for each, part in zip(targets, list(value), strict=True):
                    self._assign(each, part)
            case _:
                raise TypeError("this kind of assignment cannot be followed")

    def _value(self, expression: Any) -> Any:
        value = self._value
        match expression:
            case None:
                return None
            case ast.Constant(given):
                return given
            case ast.Name(name):
                return self._look_up(name)
            case ast.NamedExpr(target, given):
                self._assign(target, result := value(given))
                return result
            case ast.Tuple(items):
                return self._values(items)
            case ast.Slice(start, stop, step):
                return slice(value(start), value(stop), value(step))
            case ast.Attribute(owner, name):
                if isinstance(found := value(owner), View) and name in METHODS:
                    return functools.partial(METHODS[name], found)
                return getattr(found, name)
            case ast.Subscript(array, index):
                return self._item(value(array), value(index))
            case ast.BinOp(left, operation, right):
                a, b = value(left), value(right)
                return a + b if isinstance(a, tuple) else apply(_OPERATORS[type(operation)], a, b)
            case ast.UnaryOp(ast.Not(), operand):
                return negated(truth(value(operand)))
            case ast.UnaryOp(ast.UAdd(), operand):
                return value(operand)
            case ast.UnaryOp(operation, operand):
                return apply(_OPERATORS[type(operation)], value(operand))
            case ast.Compare(left, operations, others):
                terms = [value(each) for each in (left, *others)]
                return all_of(map(_compared, operations, terms, terms[1:]))
            case ast.BoolOp(operation, [first, *rest]):
                a, later = value(first), ast.BoolOp(operation, rest) if rest[1:] else rest[0]
                options = (lambda: value(later), lambda: a)
                return self._branch(truth(a), *options[:: 1 if type(operation) is ast.And else -1])
            case ast.IfExp(test, first, second):
                return self._branch(truth(value(test)), lambda: value(first), lambda: value(second))
            case ast.Call(function, arguments, keywords):
                named: Any = {each.arg: value(each.value) for each in keywords}
                return self.call(value(function), *self._values(arguments), **named)
        raise TypeError(f"`{ast.unparse(expression)}` cannot be followed")

    def _values(self, items: Sequence[ast.expr]) -> tuple[Any, ...]:
        return tuple(
            each
            for item in items
            for each in (
                self._value(item.value) if type(item) is ast.Starred else [self._value(item)]
            )
        )

    def _look_up(self, name: str) -> Any:
        function = self._function
        if name in self._variables:
            return self._variables[name]
        if name in (free := function.__code__.co_freevars):
            return function.__closure__[free.index(name)].cell_contents
        return function.__globals__[name] if name in function.__globals__ else vars(builtins)[name]

    def _item(self, array: Any, index: Any) -> Any:
        indices = index if isinstance(index, tuple) else (index,)
        if isinstance(array, View) or not any(isinstance(each, Node) for each in indices):
            return array[index]
        if isinstance(array, tuple):
            return _one_item(list(cases(indices, [len(array)])), array)
        fixed = tuple(slice(None) if isinstance(each, Node) else each for each in indices)
        rest = tuple(
            x if isinstance(x, Node) else slice(None) for x in indices if not np.isscalar(x)
        )
        source = constant(array[fixed])
        return View.of(self.memory, Store(source), source.shape)[rest]


def _one_item(options: list[Any], items: tuple[Any, ...]) -> Any:
    if isinstance(items[0], tuple):
        return tuple(_one_item(options, column) for column in zip(*items, strict=True))
    return one_of(iter(options), lambda index: items[index[0]])


def _compared(operation: ast.cmpop, a: Any, b: Any) -> Value:
    if isinstance(operation, ast.Is | ast.IsNot):
        return (a is b) == isinstance(operation, ast.Is)
    if isinstance(operation, ast.In | ast.NotIn):
        found = any_of(apply("eq", a, each) for each in b)
        return found if isinstance(operation, ast.In) else negated(found)
    return apply(_OPERATORS[type(operation)], a, b)


def _merged(condition: Node, a: Any, b: Any) -> Any:
    if a is b or a is None or b is None:
        return b if a is None else a
    if isinstance(a, tuple) and isinstance(b, tuple) and len(a) == len(b):
        return tuple(_merged(condition, *pair) for pair in zip(a, b, strict=True))
    if all(isinstance(each, Node) or np.isscalar(each) for each in (a, b)):
        return select(condition, a, b)
    return _ChoiceOfArrays()


class _ChoiceOfArrays:
    """What a variable holds if two branches give it different arrays. It cannot be used."""


def _is_jitable(function: Any) -> bool:
    """Whether numba's `register_jitable` has marked it, so that its own body is what runs."""
    templates = (each for each in builtin_registry.functions if each.key is function)
    names = (getattr(each, "_overload_func", each).__name__ for each in templates)
    return not is_from_a_library(function) and "ov_wrap" in names
