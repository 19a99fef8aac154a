"""From a kernel's metadata and its arguments: how far a loop runs and what it needs clean."""

import numbers
from dataclasses import dataclass
from typing import Any

import numpy as np

from lfric_swe._infrastructure.fem.domain import Domain
from lfric_swe._infrastructure.fem.field import Field
from lfric_swe._infrastructure.mesh.partition import ANNEXED, OWNED, Entity
from lfric_swe._infrastructure.mesh.stencils import Stencil
from lfric_swe.psy._language.metadata import (
    INC,
    READ,
    READINC,
    WRITE,
    Access,
    Call,
    Extent,
    FieldArg,
    Kernel,
    Plain,
)


@dataclass(frozen=True)
class FieldUse:
    """One field argument of one loop."""

    access: Access
    entity: Entity
    shape: tuple[int, ...]
    dtype: str
    component_major: bool  # whether it is a SimdField, stored as one plane for each entry
    borrowed: bool  # whether it views a solver's vector
    via: Stencil | None
    copies: str | None  # the stencil that locates its rows, if they are shared

    def needs(self, level: int) -> int:
        """The level to which it must be clean before a loop that runs to `level`."""
        reach = self.reach(level)
        needed = OWNED if self.access is WRITE else reach - 1 if self.access is INC else reach
        return OWNED if self.entity is Entity.CELLS and needed <= ANNEXED else needed

    def leaves(self, level: int) -> int:
        """The level to which it is clean afterwards, if the loop changes it."""
        return level - 1 if self.access in (INC, READINC) else level

    def reach(self, level: int) -> int:
        """The outermost level that a loop to `level` touches."""
        return max(level, ANNEXED) + self.via.extent if self.via else level


@dataclass(frozen=True, eq=False)
class LoopPlan:
    """All that the generator needs to know of one kernel call. It holds no field."""

    kernel: Kernel
    entity: Entity
    levels: range  # those to which it may run
    coloured: bool
    fields: dict[str, FieldUse]
    stencils: dict[str, Stencil]
    tables: dict[str, tuple[int, ...]]
    reductions: dict[str, Access]

    @property
    def single_precision(self) -> bool:
        """Whether every field that it reads has 32 bits. If so, scalars and signs are narrowed."""
        read = {use.dtype for use in self.fields.values() if use.access is not WRITE}
        return read == {"float32"}


def analyse(call: Call, domain: Domain, halo_depth: int, chained: bool) -> LoopPlan:
    """Apply the rules of docs/architecture.md, refusing a call that breaks them."""
    kernel, values = call
    given = _match(kernel, values, domain)
    described = {n: kind for n, kind in kernel.arguments.items() if isinstance(kind, FieldArg)}
    if not described:
        raise TypeError(f"{kernel.name}: a kernel needs at least one field")
    if halo_depth < 0:
        raise ValueError(f"{kernel.name}: halo_depth must be 0 or more, not {halo_depth}")
    stencils = {
        name: chosen
        for name, kind in kernel.arguments.items()
        if isinstance(chosen := given.get(name, kind), Stencil)
    }
    entity = kernel.over or given[next(iter(described))].entity
    coloured = any(kind.access in (INC, READINC) for kind in described.values())
    # Partial sums need every cell round an annexed dof, so they are repeated in the halo.
    depth = halo_depth + coloured

    for name, route in stencils.items():
        if route.source is not entity:
            raise TypeError(
                f"{kernel.name}: {name} is about {route.source.name}, not {entity.name}"
            )
        if ANNEXED + depth + route.extent > domain.promised_level:
            raise ValueError(f"{kernel.name}: {route} reaches beyond the mesh's halo")
    if ANNEXED + depth > domain.promised_level:
        raise ValueError(f"{kernel.name}: the mesh has no halo of depth {depth}")

    fields = {}
    for name, kind in described.items():
        value: Field = given[name]
        via = stencils.get(kind.via or "")
        if value.entity is not (via.target if via else entity):
            raise TypeError(
                f"{kernel.name}: {name} is on {value.entity.name}, so needs a `via` to them"
            )
        if kind.access in (INC, READINC) and via and (via.extent or via.target is Entity.CELLS):
            raise TypeError(f"{kernel.name}: only a cell's own edges or vertices take increments")
        copies = None
        if value.copies:
            if kind.access is not READ or via or kernel.over is None:
                raise TypeError(f"{kernel.name}: {name} is shared, so can only be read in place")
            stencils[copies := f"_{name}_copies"] = value.copies
        layout = (
            value.entity,
            value.shape,
            value.dtype.name,
            value.component_major,
            value.borrowed,
        )
        fields[name] = FieldUse(kind.access, *layout, via, copies)
    if (
        kernel.over is None
        and len({(use.shape, use.component_major) for use in fields.values()}) > 1
    ):
        raise TypeError(f"{kernel.name}: its fields must all have one shape and layout")

    # Annexed dofs are computed, since that spares exchanges; but a solver wants only its own.
    writes = any(use.access is not READ for use in fields.values())
    for_solver = chained and any(use.borrowed and not use.via for use in fields.values())
    annexed = writes and entity is not Entity.CELLS and not for_solver
    least = ANNEXED + depth if depth or annexed else OWNED
    most = min(
        [domain.outermost_level - route.extent for route in stencils.values()]
        + [
            given[n].outermost_level - (use.via.extent if use.via else 0)
            for n, use in fields.items()
        ]
    )
    if most < max(least, ANNEXED):
        raise ValueError(f"{kernel.name}: it reaches beyond the halo of a solver's vector")
    return LoopPlan(
        kernel,
        entity,
        range(least, most + 1),
        coloured,
        fields,
        stencils,
        {n: given[n].shape for n, kind in kernel.arguments.items() if kind is Plain.TABLE},
        kernel.reductions,
    )


def _match(kernel: Kernel, values: tuple[Any, ...], domain: Domain) -> dict[str, Any]:
    """The values by parameter name, each checked against the metadata."""
    given = dict(zip(kernel.passed, values, strict=True))
    for name, value in given.items():
        kind = kernel.arguments[name]
        if isinstance(kind, Plain):
            if not _is_plain(kind, value):
                raise TypeError(f"{kernel.name}: {name} must be {kind.value}, not {value!r}")
        elif not isinstance(value, Field) or value.domain is not domain:
            raise TypeError(f"{kernel.name}: {name} must be a field of this model, not {value!r}")
        elif isinstance(kind, FieldArg):
            if kind.space not in (None, value.space):
                raise TypeError(f"{kernel.name}: {name} must be on {kind.space}, not {value.space}")
            # The compiler is told that what a loop writes overlaps nothing else.
            if kind.access is not READ and sum(other is value for other in values) > 1:
                raise TypeError(f"{kernel.name}: {name} is written, so cannot be passed twice")
    _check_shapes(kernel, given)
    return given


def _check_shapes(kernel: Kernel, given: dict[str, Any]) -> None:
    """Indices are not checked, so a column of the wrong shape would be overrun in silence."""
    named: dict[Extent, tuple[int, str]] = {}  # each size, and who first has it
    for name, declared in kernel.shapes.items():
        found = given[name].shape
        for extent, size in zip(declared, found, strict=False):
            if isinstance(extent, str):
                named.setdefault(extent, (size, name))
        sizes = [named[extent][0] if extent in named else extent for extent in declared]
        if len(sizes) == len(found) and all(
            wanted in (size, None) for wanted, size in zip(sizes, found, strict=True)
        ):
            continue
        shown = ", ".join(":" if extent is None else str(extent) for extent in declared)
        reasons = "".join(
            f"; {first} has {extent} = {size}"
            for extent, (size, first) in named.items()
            if extent in declared and first != name
        )
        comma = "," * (len(declared) == 1)
        raise TypeError(
            f"{kernel.name}: {name} must have shape ({shown}{comma}), not {found}{reasons}"
        )


def _is_plain(kind: Plain, value: Any) -> bool:
    if kind is Plain.TABLE:
        return isinstance(value, np.ndarray) and value.dtype == float and value.flags.c_contiguous
    return isinstance(value, numbers.Real if kind is Plain.SCALAR else Stencil)
