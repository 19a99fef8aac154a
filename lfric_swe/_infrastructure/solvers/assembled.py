"""A system's matrix in PETSc's own format, which its algebraic preconditioners need."""

import math
from collections.abc import Sequence

import numpy as np
from petsc4py import PETSc

from lfric_swe._infrastructure.fem.field import VECTOR_LEVEL, Field
from lfric_swe._infrastructure.fem.solving import Coupling, Entries
from lfric_swe._infrastructure.mesh.base import Ids, Reals
from lfric_swe._infrastructure.parallel.startup import petsc_comm
from lfric_swe._infrastructure.solvers.vectors import Blocks, Vector


class AssembledMatrix:
    """An AIJ matrix in which a rank's rows are its owned values. Collective.

    They come block after block, and within a block layer after layer.
    """

    def __init__(self, templates: Sequence[Field], entries: Entries) -> None:
        blocks = Blocks(templates)
        self._entries, self._domain, comm = entries, blocks.domain, petsc_comm(blocks.domain.comm)
        self._layers = templates[0].layers
        sizes = [field.numbering.owned * field.layers for field in templates]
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
        mine, theirs, _ = self._pairs(coupling)
        columns = self._numbers[coupling.column][reached].T[theirs]
        return (self._starts[coupling.row] + rows + count * mine[:, None]).ravel(), columns.ravel()

    def _pairs(self, coupling: Coupling) -> tuple[Ids, Ids, Reals]:
        """The rows' layers and the columns' that are coupled, and the factor for each pair."""
        factors = np.eye(self._layers) if coupling.across_layers is None else coupling.across_layers
        mine, theirs = np.nonzero(factors)
        return mine, theirs, factors[mine, theirs]

    def _values(self, coupling: Coupling) -> Reals:
        _, theirs, factors = self._pairs(coupling)
        by_layer = coupling.values.owned.reshape(-1, coupling.values.layers).T
        return (factors[:, None] * by_layer[theirs % len(by_layer)]).ravel()

    def _fill(self, couplings: Sequence[Coupling]) -> None:
        values = np.concatenate([self._values(coupling) for coupling in couplings])
        self.matrix.zeroEntries()
        self.matrix.setValuesCSR(*self._csr, values[self._order], addv=True)
        self.matrix.assemble()


def _numbered(template: Field, first: int) -> Ids:
    """(entity, layer) global numbers of the local unknowns, out to the first layer of the halo."""
    numbers = template.like()
    shape = (template.numbering.owned, *template.row_shape)
    numbers.assign(first + np.arange(math.prod(shape)).reshape(shape, order="F"))
    template.domain.halos.refresh(numbers, VECTOR_LEVEL)
    return numbers.data.astype(np.int64).reshape(-1, template.layers)
