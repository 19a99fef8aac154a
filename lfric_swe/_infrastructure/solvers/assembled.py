"""A system's matrix in PETSc's own format, which its algebraic preconditioners need."""

from collections.abc import Sequence

import numpy as np
from petsc4py import PETSc

from lfric_swe._infrastructure.fem.field import VECTOR_LEVEL, Field
from lfric_swe._infrastructure.fem.solving import Coupling, Entries
from lfric_swe._infrastructure.mesh.base import Ids
from lfric_swe._infrastructure.parallel.startup import petsc_comm
from lfric_swe._infrastructure.solvers.vectors import Blocks, Vector


class AssembledMatrix:
    """An AIJ matrix in which a rank's rows are its owned values, block after block. Collective."""

    def __init__(self, templates: Sequence[Field], entries: Entries) -> None:
        blocks = Blocks(templates)
        self._entries, self._domain, comm = entries, blocks.domain, petsc_comm(blocks.domain.comm)
        sizes = [field.numbering.owned for field in templates]
        self._starts = np.cumsum([0, *sizes])
        self._places = np.concatenate(blocks.owned_places())
        size = sum(sizes)
        first = self._domain.comm.scan(size) - size
        self._numbers = [
            _numbered(template, first + start)
            for template, start in zip(templates, self._starts, strict=False)
        ]
        self.blocks = [
            (name, PETSc.IS().createStride(count, int(first + start), 1, comm=comm))
            for name, count, start in zip(entries.names, sizes, self._starts, strict=False)
        ]
        couplings = entries.couplings()
        rows, columns = map(np.concatenate, zip(*map(self._pattern, couplings), strict=True))
        self._order = np.lexsort((columns, rows))
        starts = np.searchsorted(rows[self._order], np.arange(size + 1))
        self._csr = starts.astype(PETSc.IntType), columns[self._order].astype(PETSc.IntType)
        self.matrix = PETSc.Mat().createAIJ(((size, None), (size, None)), csr=self._csr, comm=comm)
        self._fill(couplings)
        self._x, self._b = self.matrix.createVecs()

    def update(self) -> None:
        self._fill(self._entries.couplings())

    def solve(self, ksp: PETSc.KSP, b: Vector, x: Vector) -> None:
        self._x.setArray(x.data[self._places])
        self._b.setArray(b.data[self._places])
        ksp.solve(self._b, self._x)
        x.data[self._places] = self._x.getArray(readonly=True)
        x.clear_halos()

    def close(self) -> None:
        for thing in (self.matrix, self._x, self._b, *(rows for _, rows in self.blocks)):
            thing.destroy()

    def _pattern(self, coupling: Coupling) -> tuple[Ids, Ids]:
        """The local row and global column of each entry."""
        count = coupling.values.numbering.owned
        reached = np.arange(count)
        if coupling.stencil is not None:
            reached = coupling.stencil.build(self._domain.partition)[:count].ravel()
        rows = np.repeat(np.arange(count), len(reached) // max(count, 1))
        return self._starts[coupling.row] + rows, self._numbers[coupling.column][reached]

    def _fill(self, couplings: Sequence[Coupling]) -> None:
        values = np.concatenate([coupling.values.owned.ravel() for coupling in couplings])
        self.matrix.zeroEntries()
        self.matrix.setValuesCSR(*self._csr, values[self._order], addv=True)
        self.matrix.assemble()


def _numbered(template: Field, first: int) -> Ids:
    """The global number of each local unknown, out to the first layer of the halo."""
    numbers = template.like()
    numbers.assign(first + np.arange(template.numbering.owned))
    template.domain.halos.refresh(numbers, VECTOR_LEVEL)
    return numbers.data.astype(np.int64)
