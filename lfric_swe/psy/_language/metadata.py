"""A kernel's metadata: what it visits, and how it uses each of its parameters."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from typing import Any

from numpy.typing import NDArray

from lfric_swe._infrastructure.fem.spaces import Space
from lfric_swe._infrastructure.mesh.partition import Entity
from lfric_swe._infrastructure.mesh.stencils import Stencil
from lfric_swe.psy._language.calls import call_maker
from lfric_swe.psy._language.helpers import helper
from lfric_swe.psy._language.origins import is_shipped

Array = NDArray[Any]
Extent = int | str | None  # a size, the name of one that parameters share, or any size

DOFS = None  # iterate over whatever carries the kernel's fields


class Independent(str):
    """The name of an axis, such as that of tracers, whose entries a kernel treats one by one.

    A loop may then hand the kernel a few entries at a time.
    """


class _LayerAxis(str):
    """Its type tells it from any size that a user has named."""


LAYERS = _LayerAxis("LAYERS")
"""As the last size of a field's shape, it gives the kernel the field's whole column of layers."""


class Access(Enum):
    """How a kernel uses an argument."""

    READ = "reads it, at its own entity or through a stencil"
    WRITE = "sets every value at its own entity, and reads none first"
    READWRITE = "reads and changes the values at its own entity"
    INC = "adds to a cell's edges or vertices, and makes no other use of their values"
    READINC = "adds to a cell's edges or vertices, and also reads them"
    SUM = "sets its entity's term of a global sum"
    MAX = "sets its entity's candidate for a global maximum"


READ, WRITE, READWRITE, INC, READINC, SUM, MAX = Access


@dataclass(frozen=True)
class FieldArg:
    access: Access
    space: Space | None
    via: str | None


@dataclass(frozen=True)
class ReductionArg:
    access: Access


class Plain(Enum):
    SCALAR = "a number"
    TABLE = "a contiguous float64 array"
    STENCIL = "a stencil"


Argument = FieldArg | ReductionArg | Plain | Stencil


def field(access: Access, space: Space | None = None, via: str | None = None) -> FieldArg:
    """A field on `space` (any, if None), reached through the parameter `via`."""
    return FieldArg(access, space, via)


def scalar() -> Plain:
    """A real number."""
    return Plain.SCALAR


def table() -> Plain:
    """A small read-only array that is the same for every entity."""
    return Plain.TABLE


def stencil() -> Plain:
    """A stencil that the algorithm chooses. Name a fixed one directly."""
    return Plain.STENCIL


def reduction(access: Access) -> ReductionArg:
    """A SUM or MAX over the mesh. The algorithm leaves it out, and `invoke` returns it."""
    if access not in (SUM, MAX):
        raise TypeError(f"a reduction is SUM or MAX, not {access.name}")
    return ReductionArg(access)


class Kernel:
    """A numba function of one entity, with its metadata. Calling it gives an item for `invoke`."""

    # Each kernel has its own __call__, so Python binds the keywords and words the errors.
    __slots__ = ("__call__", "__dict__")
    __call__: Callable[..., "Call"]
    is_straight = False  # whether it is known to have no scratch space and no loop
    sets_sides = False  # see `sets_sides`

    def __init__(
        self,
        function: Callable[..., None],
        over: Entity | None,
        arguments: dict[str, Argument],
        shapes: dict[str, tuple[Extent, ...]],
    ) -> None:
        self.name, self.__doc__ = function.__name__, function.__doc__
        self.over, self.shapes = over, shapes
        parameters = list(inspect.signature(function).parameters)[1:]
        if set(parameters) != set(arguments):
            raise TypeError(
                f"{self.name}: the metadata describes {sorted(arguments)}, but after its index "
                f"the function takes {sorted(parameters)}"
            )
        self.arguments = {name: arguments[name] for name in parameters}
        self.passed = [
            name for name, kind in self.arguments.items() if isinstance(kind, FieldArg | Plain)
        ]
        self.reductions = {
            name: kind.access
            for name, kind in self.arguments.items()
            if isinstance(kind, ReductionArg)
        }
        self.columns = {  # the fields of which it takes every layer at once
            name
            for name, shape in shapes.items()
            if isinstance(arguments[name], FieldArg) and any(size is LAYERS for size in shape)
        }
        for name, kind in self.arguments.items():
            self._check(name, kind)
        self.function: Any = helper(function)
        self.is_shipped = is_shipped(function)
        self.__call__ = call_maker(self, self.passed)
        self.__call__.__qualname__ = self.name

    def __repr__(self) -> str:
        return f"<kernel {self.name}({', '.join(self.passed)})>"

    def effect_on(self, field: str) -> Access:
        """Its access, unless nothing is ever read of the values that it leaves as they were."""
        kind = self.arguments[field]
        assert isinstance(kind, FieldArg)
        return WRITE if self.sets_sides and kind.access is READWRITE else kind.access

    def _check(self, name: str, kind: Argument) -> None:
        if not isinstance(kind, Argument):
            raise TypeError(f"{self.name}: describe {name} with field(), scalar() or a stencil")
        if not isinstance(kind, FieldArg):
            return
        if name in self.columns and any(size is LAYERS for size in self.shapes[name][:-1]):
            raise TypeError(f"{self.name}: LAYERS must come last in the shape of {name}")
        route = self.arguments.get(kind.via or "")
        if kind.via and not (route is Plain.STENCIL or isinstance(route, Stencil)):
            raise TypeError(f"{self.name}: {name} is reached via {kind.via!r}, which is no stencil")
        if kind.access in (SUM, MAX):
            raise TypeError(f"{self.name}: write reduction({kind.access.name}) for {name}")
        if kind.access in (WRITE, READWRITE) and kind.via:
            raise TypeError(
                f"{self.name}: neighbours would race to set {name}; use INC, or iterate over "
                "the entities that carry it"
            )
        if kind.access in (INC, READINC) and not (kind.via and self.over is Entity.CELLS):
            raise TypeError(
                f"{self.name}: {kind.access.name} adds from CELLS, via their edges or vertices; "
                f"use READWRITE for {name}"
            )


def sets_sides(kernel: Kernel) -> Kernel:
    """Mark a kernel of elements whose `ReadWrite` fields hold only values on the sides.

    It sets all of those, and reads none. So a derivative need not keep what such a field held.
    """
    kernel.sets_sides = True
    return kernel


Call = tuple[Kernel, tuple[Any, ...]]
"""A kernel with its values in order, which `invoke` runs."""
