"""Refuse a call whose values are not of the kinds that its kernel declares."""

import numbers
from typing import Any

import numpy as np

from lfric_swe._infrastructure.fem.domain import Domain
from lfric_swe._infrastructure.fem.field import Field
from lfric_swe._infrastructure.mesh.stencils import Stencil
from lfric_swe.psy._language.metadata import READ, Call, Extent, FieldArg, Kernel, Plain


def check_arguments(call: Call, domain: Domain) -> None:
    """Raise TypeError at a value of the wrong type, space, shape or domain."""
    kernel, values = call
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
    _check_layers(kernel, {name: x for name, x in given.items() if isinstance(x, Field)})
    _check_shapes(kernel, given)


def _check_layers(kernel: Kernel, fields: dict[str, Field]) -> None:
    """A kernel gets one layer at a time, or else whole columns."""
    layered = [name for name, field in fields.items() if field.layers > 1]
    for name, field in fields.items():
        where, kind = f"{kernel.name}: {name}", kernel.arguments[name]
        if name in kernel.columns and field.shape and kernel.over is None:
            raise TypeError(f"{where} has components, so its columns need CELLS, EDGES or VERTICES")
        if name in kernel.columns and field.shape and not field.component_major:
            raise TypeError(f"{where} has components, so its columns need a SimdField")
        if kernel.columns and name in layered and name not in kernel.columns:
            raise TypeError(f"{where} has layers, and the kernel takes columns: declare LAYERS")
        is_written = isinstance(kind, FieldArg) and kind.access is not READ
        if is_written and layered and name not in layered and not kernel.columns:
            raise TypeError(
                f"{where} has no layers, so each layer of {layered[0]} would overwrite it. Make it "
                "with layered=True; or declare LAYERS, to take whole columns"
            )


def _check_shapes(kernel: Kernel, given: dict[str, Any]) -> None:
    """Compiled loops do not check indices, so they would overrun an array of the wrong shape."""
    named: dict[Extent, tuple[int, str]] = {}  # each named size, and its first parameter
    for name, declared in kernel.shapes.items():
        found = given[name].shape + ((given[name].layers,) if name in kernel.columns else ())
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
