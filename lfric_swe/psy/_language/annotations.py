"""The `kernel` decorator, and the annotations from which it reads a kernel's metadata."""

import inspect
import numbers
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from lfric_swe._infrastructure.fem.spaces import Space
from lfric_swe._infrastructure.mesh.partition import Entity
from lfric_swe._infrastructure.mesh.stencils import Stencil
from lfric_swe.psy._language.metadata import (
    INC,
    MAX,
    READ,
    READINC,
    READWRITE,
    SUM,
    WRITE,
    Argument,
    Extent,
    FieldArg,
    Kernel,
    Plain,
    ReductionArg,
)


@dataclass(frozen=True)
class _Annotation:
    """A word such as `Read`, and whatever follows it in square brackets."""

    word: str
    kind: Argument
    items: tuple[Any, ...] = ()

    def __getitem__(self, items: Any) -> "_Annotation":
        items = items if isinstance(items, tuple) else (items,)
        return _Annotation(self.word, self.kind, self.items + items)


# These are typed as Any, since only then will mypy let spaces, stencils and numbers follow them.
Read: Any = _Annotation("Read", FieldArg(READ, None, None))
"""`Read[space, stencil, *shape]`: a field that is read, at the entity or through the stencil."""
Write: Any = _Annotation("Write", FieldArg(WRITE, None, None))
"""`Write[space, *shape]`: a field whose every value at the entity is set, and none read first."""
ReadWrite: Any = _Annotation("ReadWrite", FieldArg(READWRITE, None, None))
"""`ReadWrite[space, *shape]`: a field that is read and changed at the entity."""
Inc: Any = _Annotation("Inc", FieldArg(INC, None, None))
"""`Inc[space, stencil, *shape]`: a field on a cell's edges or vertices that is only added to."""
ReadInc: Any = _Annotation("ReadInc", FieldArg(READINC, None, None))
"""`ReadInc[space, stencil, *shape]`: a field on a cell's edges or vertices, read and added to."""
Sum: Any = _Annotation("Sum", ReductionArg(SUM))
"""An array in which to set the entity's term of a global sum, which `invoke` returns."""
Max: Any = _Annotation("Max", ReductionArg(MAX))
"""An array in which to set the entity's candidate for a global maximum, which `invoke` returns."""
Table: Any = _Annotation("Table", Plain.TABLE)
"""`Table[*shape]`: a small read-only float64 array that is the same for every entity."""
Row: Any = _Annotation("Row", Plain.STENCIL)
"""`Row[stencil]`: the entity's row of a stencil. With `Row[Stencil]` the call passes one."""


def kernel(
    over: Entity | None, /, **arguments: Argument
) -> Callable[[Callable[..., None]], Kernel]:
    """Make a kernel of `function(index, ...)` that visits CELLS, EDGES, VERTICES or DOFS.

    Each parameter after the index is described by its annotation, as in
    `flux: Read[V1, CELL_EDGES]`; or else all are described here, by keyword. The index and a
    stencil's entries are good only for indexing this call's fields: do no arithmetic on them.
    """
    if not isinstance(over, Entity | None):
        raise TypeError("say what a kernel visits: @kernel(CELLS), EDGES, VERTICES or DOFS")
    if arguments:
        return lambda function: Kernel(function, over, arguments, {})
    scope = dict(sys._getframe(1).f_locals)  # postponed annotations may use the caller's names
    return lambda function: _from_signature(function, over, scope)


def _from_signature(
    function: Callable[..., None], over: Entity | None, scope: Mapping[str, Any]
) -> Kernel:
    annotations = _annotations(function, scope)
    # Reversed, so that a field is reached through the first parameter that has its stencil.
    rows = {found.items: name for name, found in reversed(annotations.items()) if _is_a_row(found)}
    arguments: dict[str, Argument] = {}
    shapes: dict[str, tuple[Extent, ...]] = {}
    for name, found in annotations.items():
        where, kind, items = f"{function.__name__}: {name}", found.kind, list(found.items)
        if isinstance(kind, FieldArg):
            space = items.pop(0) if items and isinstance(items[0], Space) else None
            route = items.pop(0) if items and _is_a_stencil(items[0]) else None
            if route and (route,) not in rows:
                label = getattr(route, "__name__", route)
                raise TypeError(f"{where} is reached through {label}, so add a Row[{label}]")
            kind = FieldArg(kind.access, space, rows.get((route,)))
            if items or over is not None:  # A DOFS kernel takes components of any shape.
                shapes[name] = _shape(where, items, f"{found.word}[space, stencil, *shape]")
        elif kind is Plain.STENCIL:
            if not _is_a_row(found):
                raise TypeError(f"{where} needs one stencil, as in Row[CELL_EDGES] or Row[Stencil]")
            kind = kind if items[0] is Stencil else items[0]
        elif items and kind is Plain.TABLE:
            shapes[name] = _shape(where, items, "Table[*shape]")
        elif items:
            raise TypeError(f"{where} is a {found.word}, which takes no square brackets")
        arguments[name] = kind
    return Kernel(function, over, arguments, shapes)


def _annotations(function: Callable[..., None], scope: Mapping[str, Any]) -> dict[str, _Annotation]:
    """The annotation of each parameter after the index."""
    annotations = {}
    for name in list(inspect.signature(function).parameters)[1:]:
        found = function.__annotations__.get(name)
        if isinstance(found, str):
            found = eval(found, function.__globals__, scope)
        if found is float:
            found = _Annotation("float", Plain.SCALAR)
        if not isinstance(found, _Annotation):
            raise TypeError(
                f"{function.__name__}: annotate {name} with Read, Write, ReadWrite, Inc, ReadInc, "
                "Sum, Max, Row, Table or float"
            )
        annotations[name] = found
    return annotations


def _is_a_stencil(item: Any) -> bool:
    return item is Stencil or isinstance(item, Stencil)


def _is_a_row(found: _Annotation) -> bool:
    return found.kind is Plain.STENCIL and len(found.items) == 1 and _is_a_stencil(found.items[0])


def _shape(where: str, items: list[Any], form: str) -> tuple[Extent, ...]:
    for item in items:
        if not (isinstance(item, numbers.Integral | str) or item == slice(None)):
            raise TypeError(
                f"{where} has {item!r} where {form} needs a size: a number, a name or a colon"
            )
    return tuple(None if isinstance(item, slice) else item for item in items)
