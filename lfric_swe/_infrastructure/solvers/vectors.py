"""Several fields laid end to end as one PETSc vector, with no copying either way.

The vector has room for one layer of each field's halo, so kernels can read and write it in place.
Whenever PETSc has it, those places hold zeros, which add nothing to an inner product.
"""

import ctypes
import itertools
from collections.abc import Iterator, Sequence

import numpy as np
from petsc4py import PETSc

from lfric_swe._infrastructure.fem.field import Field, Operator
from lfric_swe._infrastructure.mesh.base import Ids, Reals
from lfric_swe._infrastructure.mesh.partition import OWNED


class _BorrowedField(Field):
    borrowed = True


class _BorrowedOperator(Operator):
    borrowed = True


class Blocks:
    """Fields like `templates`, with a halo one cell deep, that view some vector's memory."""

    def __init__(self, templates: Sequence[Field]) -> None:
        self.fields: tuple[Field, ...] = tuple(
            (_BorrowedOperator if t.planar else _BorrowedField)(t.domain, t.space, t.shape)
            for t in templates
        )
        self.domain = templates[0].domain
        sizes = [
            field.width * (field.rows if field.planar else field.numbering.ends[field.room])
            for field in self.fields
        ]
        self._bounds = list(itertools.pairwise(itertools.accumulate(sizes, initial=0)))
        self.size = sum(sizes)
        self._views: dict[int, tuple[list[tuple[Field, Reals, int]], list[Reals]]] = {}
        self._halos: list[Reals] = []

    def __iter__(self) -> Iterator[Field]:
        return iter(self.fields)

    def __getitem__(self, block: int) -> Field:
        return self.fields[block]

    def view(self, address: int) -> None:
        """Make the fields show this memory, of which only the owned values are right."""
        if address not in self._views:
            self._views[address] = self._cut(address)
        pieces, self._halos = self._views[address]
        for field, storage, start in pieces:
            field.storage, field.address, field.clean = storage, start, OWNED

    def clear_halos(self) -> None:
        """No invoke may be waiting."""
        for halo in self._halos:
            halo.fill(0.0)
        for field in self.fields:
            field.clean = OWNED

    def owned_places(self) -> list[Ids]:
        """Where each field's owned values are in the vector."""
        return [
            start + field.positions(np.arange(field.numbering.owned))
            for field, (start, _) in zip(self.fields, self._bounds, strict=True)
        ]

    def _cut(self, address: int) -> tuple[list[tuple[Field, Reals, int]], list[Reals]]:
        # From the address, since even an input that PETSc lends read-only has its halo filled.
        memory = np.frombuffer(memoryview((ctypes.c_double * self.size).from_address(address)))
        pieces, halos = [], []
        for field, (start, stop) in zip(self.fields, self._bounds, strict=True):
            pieces.append((field, memory[start:stop], address + memory.itemsize * start))
            owned = field.numbering.owned
            if field.planar:
                halos.append(memory[start:stop].reshape(field.width, -1)[:, owned:])
            else:
                halos.append(memory[start + owned * field.width : stop])
        return pieces, [halo for halo in halos if halo.size and self.domain.halos.neighbours]


class Vector(Blocks):
    """Blocks with memory of their own."""

    def __init__(self, templates: Sequence[Field]) -> None:
        super().__init__(templates)
        self.memory = np.zeros(self.size)
        self._petsc: PETSc.Vec | None = None
        self.view(self.memory.ctypes.data)

    def for_petsc(self) -> PETSc.Vec:
        """The same memory, ready for PETSc to read or write. Collective."""
        if self._petsc is None:
            self._petsc = PETSc.Vec().createWithArray(self.memory, comm=self.domain.comm)
        self.domain.flush()
        self.clear_halos()
        self._petsc.stateIncrease()  # or PETSc would trust the norms that it has cached
        return self._petsc

    def close(self) -> None:
        if self._petsc is not None:
            self._petsc.destroy()
