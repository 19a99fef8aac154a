"""The arrays that a kernel sees while it is traced. Indexing one gives an expression."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lfric_swe.psy._derivatives.kernels.expressions import (
    BOOLEAN,
    ENTITY,
    INTEGER,
    OPERATIONS,
    OWN,
    Node,
    Source,
    Value,
    all_of,
    apply,
    negated,
    read,
    select,
)

Case = tuple[Any, tuple[Value, ...]]  # one possibility, and the conditions for it
ANY_ENTITY = "any entity"  # stands for the first axis of a field, until it is indexed


def possible_values(index: Value) -> set[int] | None:
    """All that an integer can be, if its form shows that."""
    if not isinstance(index, Node):
        return {int(index)}
    name, arguments = index.operation, index.arguments
    if index.kind is BOOLEAN:
        return {0, 1}
    if name not in ("select", "add", "sub", "mul", "and_", "mod") or index.kind is not INTEGER:
        return None
    first, second = (possible_values(each) for each in arguments[-2:])
    if first and second:
        if name == "select":
            return first | second
        return {OPERATIONS[name].compute(a, b) for a in first for b in second if b or name != "mod"}
    if name in ("and_", "mod") and second and min(second) > 0:
        return set(range(max(second) + (name == "and_")))
    return None


def cases(indices: Sequence[Value], shape: Sequence[int]) -> Iterator[Case]:
    """The places in an array that some indices may stand for."""

    def along(index: Value, size: int) -> list[Case]:
        possible = sorted({k % size for k in possible_values(index) or range(size)})
        if len(possible) == 1:
            return [(possible[0], ())]
        return [(k, (apply("eq", within(index, size), k),)) for k in possible]

    for chosen in itertools.product(*map(along, indices, shape)):
        yield tuple(k for k, _ in chosen), sum((conditions for _, conditions in chosen), ())


def entity_cases(entity: Node) -> Iterator[Case]:
    """The entities that an index may stand for: `OWN`, or fixed entries of stencils."""
    if entity is OWN:
        yield OWN, ()
    elif entity.operation == "select":
        condition, *options = entity.arguments
        for holds, option in zip((condition, negated(condition)), options, strict=True):
            yield from ((each, (holds, *more)) for each, more in entity_cases(option))
    else:
        source, *indices = entity.arguments
        yield from ((read(source, *k), more) for k, more in cases(indices, source.shape))


def within(index: Value, size: int) -> Value:
    """An index that is safe even on a branch that is not taken. A negative one counts back."""
    possible = possible_values(index)
    return index if possible and possible <= {*range(size)} else apply("mod", index, size)


def one_of(options: Iterator[Case], value_of: Callable[[Any], Value]) -> Value:
    *others, (last, _) = options
    result = value_of(last)
    for option, conditions in reversed(others):
        result = select(all_of(conditions), value_of(option), result)
    return result


class Memory:
    """What the kernel has written so far, by store, entity and place."""

    def __init__(self) -> None:
        self.values: dict[tuple[Store, Node | None, int], Value] = {}
        self.is_conditional = False  # whether the present statement may not be reached


@dataclass(frozen=True, eq=False)
class Store:
    """An array's contents. Until they are set they are the source's, or else zero."""

    source: Source | None = None
    is_written: bool = False

    def initial(self, entity: Node | None, place: int) -> Value:
        if self.source is None:
            return 0.0
        return read(self.source, entity, *map(int, np.unravel_index(place, self.source.shape)))


@dataclass(frozen=True, eq=False)
class View:
    """Part of a store, taken as an array of some `extents`.

    For each of those axes it has an index, or a range of them. A field's also has an `entity`.
    """

    memory: Memory
    store: Store
    extents: tuple[int, ...]
    axes: tuple[Any, ...]
    entity: Any = None

    @classmethod
    def of(cls, memory: Memory, store: Store, shape: Sequence[int], entity: Any = None) -> "View":
        return cls(memory, store, tuple(shape), tuple(map(range, shape)), entity)

    @property
    def shape(self) -> tuple[Any, ...]:
        own = tuple(len(axis) for axis in self.axes if isinstance(axis, range))
        return (ANY_ENTITY, *own) if self.entity is ANY_ENTITY else own

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def flat(self) -> list[Value]:
        return [self[index] for index in np.ndindex(self.shape)]

    def __len__(self) -> int:
        return self.shape[0]

    def __iter__(self) -> Iterator[Any]:
        return (self[k] for k in range(len(self)))

    def reshaped(self, shape: Sequence[int]) -> "View":
        if self.store.source or self.entity or [axis.start for axis in self.axes] != [0]:
            raise TypeError("it reshapes an array that is not its scratch space")
        return View.of(self.memory, self.store, shape)

    def __getitem__(self, key: Any) -> Any:
        part = self._part(key)
        return part if part.shape else part._get()

    def __setitem__(self, key: Any, value: Any) -> None:
        part = self._part(key)
        if not part.shape:
            return part._set(value)
        is_many = isinstance(value, View | tuple | np.ndarray)
        values = list(value) if is_many else [value] * len(part)
        for k, each in zip(range(len(part)), values, strict=True):
            part[k] = each
        return None

    def _part(self, key: Any) -> "View":
        keys, entity, axes = list(key if isinstance(key, tuple) else [key]), self.entity, []
        if entity is ANY_ENTITY and keys and (first := keys.pop(0)) != slice(None):
            entity = first
            if getattr(entity, "kind", None) is not ENTITY:
                raise TypeError("it indexes a field by a number of its own making")
        for axis in self.axes:
            axes.append(_indexed(axis, keys.pop(0)) if isinstance(axis, range) and keys else axis)
        return View(self.memory, self.store, self.extents, tuple(axes), entity)

    def _places(self) -> Iterator[Case]:
        for index, conditions in cases(self.axes, self.extents):
            place = int(np.ravel_multi_index(index, self.extents)) if index else 0
            for entity, more in entity_cases(self.entity) if self.entity is not None else _NOWHERE:
                yield (self.store, entity, place), (*more, *conditions)

    def _get(self) -> Value:
        source = self.store.source
        if self.store.is_written or source is None:
            return one_of(self._places(), self._held)
        if getattr(source.stencil, "formula", None):  # Such a row is in registers, not in memory.
            return one_of(cases(self.axes, self.extents), lambda index: read(source, *index))
        indices = self.axes
        if self.memory.is_conditional:
            indices = tuple(map(within, indices, self.extents))
        if source.values is not None and not any(isinstance(k, Node) for k in indices):
            return source.values[indices]
        return read(source, *[self.entity] * source.is_field, *indices)

    def _held(self, key: Any) -> Value:
        return self.memory.values[key] if key in self.memory.values else key[0].initial(*key[1:])

    def _set(self, value: Value) -> None:
        for key, conditions in self._places():
            self.memory.values[key] = select(all_of(conditions), value, self._held(key))


_NOWHERE: list[Case] = [(None, ())]


def _indexed(axis: range, key: Any) -> Any:
    if not isinstance(key, Node):
        return axis[key]
    index = apply("int", key) if key.kind is BOOLEAN else key
    if (axis.start, axis.step) == (0, 1):
        return index
    return axis.start + axis.step * within(index, len(axis))
