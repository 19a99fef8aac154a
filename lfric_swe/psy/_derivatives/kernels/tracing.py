"""Find the expression for each value that a kernel writes."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from lfric_swe._errors import KernelError
from lfric_swe._infrastructure.mesh.elements import ElementStencil
from lfric_swe._infrastructure.mesh.partition import Entity
from lfric_swe._infrastructure.mesh.stencils import Stencil
from lfric_swe.psy._derivatives.kernels.arrays import ANY_ENTITY, Store, View
from lfric_swe.psy._derivatives.kernels.expressions import (
    ENTITY,
    INTEGER,
    OWN,
    REAL,
    Node,
    Scope,
    Source,
    Value,
    in_order,
    read,
)
from lfric_swe.psy._derivatives.kernels.interpreter import Interpreter, UntraceableError
from lfric_swe.psy._language.metadata import (
    READ,
    READINC,
    READWRITE,
    FieldArg,
    Kernel,
    Plain,
    ReductionArg,
)

Shape = tuple[int, ...]
Place = tuple[Node, Shape]  # in a field: an entity, and the indices of a component
_MOST_OPERATIONS = 10_000  # beyond which numba would take many minutes


class Form(NamedTuple):
    """What a trace depends on, of one argument: its shape in the kernel, and any stencil."""

    shape: Shape = ()
    stencil: Stencil | None = None


@dataclass(frozen=True, eq=False)
class Trace:
    """A kernel as expressions. For a field that it increments, the `results` are the increments."""

    kernel: Kernel
    sources: dict[str, Source]  # by parameter
    results: dict[str, dict[Place, Value]]  # of each field that it writes
    names: dict[Node, str]

    @functools.cached_property
    def fields(self) -> dict[str, FieldArg]:
        return {
            name: replace(kind, access=self.kernel.effect_on(name))
            for name, kind in self.kernel.arguments.items()
            if isinstance(kind, FieldArg)
        }

    @functools.cached_property
    def is_by_element(self) -> bool:
        return any(isinstance(each.stencil, ElementStencil) for each in self.sources.values())

    @property
    def over(self) -> Entity | None:
        return self.kernel.over

    def every_result(self, name: str) -> dict[Place, Value]:
        """Like `results`, with the values that a `ReadWrite` leaves as they were."""
        if self.fields[name].access is not READWRITE:
            return self.results[name]
        source = self.sources[name]
        kept = {(OWN, k): read(source, OWN, *k) for k in np.ndindex(source.shape)}
        return kept | self.results[name]


def refusal(kernel: Kernel, why: object) -> KernelError:
    return KernelError(f"The kernel {kernel.name} cannot be differentiated: {why}.")


def row_source(name: str, stencil: Stencil, shape: Shape) -> Source:
    is_place = getattr(stencil, "formula", None) and not stencil.target
    kind, scope = ENTITY if stencil.target else INTEGER, Scope.PLACE if is_place else Scope.MESH
    return Source(name, kind, scope, shape, stencil)


def field_source(name: str, shape: Shape) -> Source:
    return Source(name, REAL, Scope.DATA, shape, is_field=True)


def trace(kernel: Kernel, forms: Mapping[str, Form]) -> Trace:
    """Raises KernelError at what cannot be followed."""
    interpreter, sources, stores = Interpreter(), {}, {}
    memory, arguments = interpreter.memory, list[Any]()
    for name, kind in kernel.arguments.items():
        shape, stencil = forms.get(name, Form())
        if isinstance(kind, ReductionArg):
            arguments.append(View.of(memory, Store(is_written=True), (), ANY_ENTITY))
        elif isinstance(kind, FieldArg):
            if kind.access is READINC:
                raise refusal(kernel, f"what it reads of {name} depends on the order of the cells")
            sources[name] = source = field_source(name, shape)
            held = source if kernel.effect_on(name) in (READ, READWRITE) else None
            stores[name] = Store(held, is_written=kind.access is not READ)
            arguments.append(View.of(memory, stores[name], shape, ANY_ENTITY))
        else:
            plain = Source(name, REAL, Scope.DATA, shape)
            sources[name] = source = row_source(name, stencil, shape) if stencil else plain
            whole = View.of(memory, Store(source), shape)
            arguments.append(read(source) if kind is Plain.SCALAR else whole)
    try:
        interpreter.call(kernel.function, OWN, *arguments)
    except (UntraceableError, OSError) as error:
        raise refusal(kernel, error) from None
    results: dict[str, dict[Place, Value]] = {n: {} for n, x in stores.items() if x.is_written}
    names = {store: name for name, store in stores.items()}
    for (store, entity, place), value in memory.values.items():
        if name := names.get(store, ""):
            assert entity is not None
            index = tuple(map(int, np.unravel_index(place, sources[name].shape)))
            results[name][entity, index] = value
    if (size := len(in_order(x for r in results.values() for x in r.values()))) > _MOST_OPERATIONS:
        why = f"unrolled, it has {size:,} operations, and the limit is {_MOST_OPERATIONS:,}"
        raise refusal(kernel, f"{why}. Split it, or give it fewer tracers or layers")
    return Trace(kernel, sources, results, interpreter.names)
