"""Fields: values on a function space that know how much of their halo is up to date."""

import itertools
import math
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from lfric_swe._infrastructure.fem.domain import Domain
from lfric_swe._infrastructure.fem.spaces import Space
from lfric_swe._infrastructure.mesh.base import Ids
from lfric_swe._infrastructure.mesh.partition import ANNEXED, OWNED, Entity
from lfric_swe._infrastructure.mesh.stencils import Stencil

BORROWED_LEVEL = ANNEXED + 1  # to which a solver's vectors have room
_CACHE_LINE = 8  # in float64 values

_layouts = itertools.count()  # across domains, so that no field passes for another model's


class Field:
    """A number, or a contiguous column of the given shape, on each entity; zero at first.

    Values are right out to level `clean`. Only the PSy layer and `assign` change that.
    """

    component_major = False
    copies: Stencil | None = None  # set by `sharing`, which also chooses `rows`
    borrowed = False  # whether it views a solver's vector, which has a halo one cell deep

    def __init__(
        self,
        domain: Domain,
        space: Space,
        shape: tuple[int, ...] = (),
        dtype: DTypeLike = float,
        *,
        rows: int = 0,
    ) -> None:
        self.domain, self.space, self.entity = domain, space, space.entity
        self.shape, self.dtype = tuple(shape), np.dtype(dtype)
        self.outermost_level = BORROWED_LEVEL if self.borrowed else domain.outermost_level
        self.width = math.prod(shape)
        self.numbering = domain.partition.numbering[space.entity]
        kind = (space, self.shape, self.dtype, self.component_major, self.borrowed)
        # Fields of one layout can share compiled loops and exchanges.
        self.layout = next(_layouts) if rows else domain.layouts.setdefault(kind, next(_layouts))
        self.rows = rows or capacity(domain, self.entity, self.outermost_level)
        self.storage = domain.pool.zeros(0 if self.borrowed else self.rows * self.width, self.dtype)
        self.address = self.storage.ctypes.data
        self.clean = self.outermost_level

    def like(self, dtype: DTypeLike | None = None) -> "Field":
        """A new field of the same kind, or of another precision."""
        kind = SimdField if self.component_major else Field
        return kind(self.domain, self.space, self.shape, dtype or self.dtype)

    @property
    def data(self) -> NDArray[Any]:
        """(entity, *shape) view of the local values, halo included."""
        self.domain.flush()
        count = -1 if self.width else self.rows
        rows = self.storage.reshape(
            (count, *self.shape), order="F" if self.component_major else "C"
        )
        return rows[: self.numbering.ends[self.outermost_level]]

    @property
    def owned(self) -> NDArray[Any]:
        """(owned entity, *shape) read-only view."""
        view = self.data[: self.numbering.owned]
        view.flags.writeable = False
        return view

    def assign(self, values: Any) -> None:
        """Set the owned values."""
        self.data[: self.numbering.owned] = values
        self.clean = OWNED

    def positions(self, entities: Ids) -> Ids:
        """Where in `storage` the values of these entities are."""
        column = np.arange(self.width)
        if self.component_major:
            return (entities + self.rows * column[:, None]).ravel()
        return (entities[:, None] * self.width + column).ravel()


class SimdField(Field):
    """Each entity's local matrix or weights.

    Kernels index it like any field, but each entry is stored as its own plane over the mesh,
    so that neighbouring entities' coefficients fill a SIMD register in one load.
    """

    component_major = True


def capacity(domain: Domain, entity: Entity, level: int) -> int:
    """The rows in the storage of a field that reaches to `level`."""
    return padded(domain.partition.numbering[entity].ends[level])


def padded(count: int) -> int:
    """Enough for an odd number of cache lines, so that planes do not compete for cache sets."""
    pairs = math.ceil(count / (2 * _CACHE_LINE))
    return (2 * pairs + 1) * _CACHE_LINE
