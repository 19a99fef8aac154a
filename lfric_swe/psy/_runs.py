"""Cut a loop into runs: stretches of entities along which every stencil entry advances by one.

A run needs only its first entity's stencils, so a loop loads almost no indices, and within a run
the compiler sees contiguous arrays and uses SIMD. With no such order, runs have one entity.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lfric_swe._infrastructure.mesh.base import Ids
from lfric_swe._infrastructure.mesh.partition import Entity, Partition
from lfric_swe._infrastructure.mesh.stencils import Stencil
from lfric_swe.psy._pipeline import LONGEST_RUN

_CACHED_WEIGHTS = 32768  # shared weights that stay in the second-level cache


@dataclass(frozen=True)
class Runs:
    """A loop's runs, in phases: inner then outer, or one to a colour."""

    rows: NDArray[np.int32]  # (run, column): first entity, length, then each stencil's entries
    shapes: tuple[tuple[int, ...], ...]  # of each stencil
    phases: tuple[Ids, ...]  # for each phase, the rows at which threads start and end


def find_runs(
    part: Partition,
    entity: Entity,
    level: int,
    stencils: Sequence[Stencil],
    coloured: bool,
    copies: Stencil | None,
    threads: int,
) -> Runs:
    """The runs that cover the entities out to `level`; those that are `copies` stay together."""
    numbering = part.numbering[entity]
    count = numbering.ends[level]
    tables = [stencil.build(part)[:count] for stencil in stencils]
    columns = [table.reshape(count, np.prod(table.shape[1:], dtype=int)) for table in tables]

    outer = np.arange(count) >= numbering.owned
    begins = np.arange(count) % LONGEST_RUN == 0
    for stencil, table in zip(stencils, columns, strict=True):
        for entry in table.T:
            begins[1:] |= np.diff(entry) != (0 if stencil.target is None else 1)
            if stencil.target is not None:
                outer |= entry >= part.numbering[stencil.target].owned
    ids = numbering.ids[:count]
    mesh_row = ids // part.whole.row_length
    begins[1:] |= (np.diff(ids) != 1) | (np.diff(mesh_row) != 0) if coloured else np.diff(outer)

    first = np.flatnonzero(begins)
    length = np.diff(first, append=count)
    if coloured:
        # One thread takes a whole row, in global order, so each dof gets its increments in the
        # same order on any partition and any number of threads.
        phase, block = part.whole.row_colours(mesh_row[first]), mesh_row[first]
        order = np.lexsort((ids[first], phase))
        phases = int(phase.max()) + 1
    else:
        phase, block = outer[first].astype(np.int64), first
        batch = first
        if copies:
            offset, _, width = copies.build(part)[first].T
            batch = (first + offset) * width // _CACHED_WEIGHTS
        order = np.lexsort((batch, phase))
        phases = 2
    rows = np.column_stack([first, length, *(table[first] for table in columns)])[order]
    bounds = np.searchsorted(phase[order], np.arange(phases + 1))
    return Runs(
        np.ascontiguousarray(rows, dtype=np.int32),
        tuple(table.shape[1:] for table in tables),
        tuple(
            start + _share_out(length[order[start:stop]], block[order[start:stop]], threads)
            for start, stop in itertools.pairwise(bounds)
        ),
    )


def _share_out(lengths: Ids, blocks: Ids, threads: int) -> Ids:
    """(threads + 1,) cuts that give each thread about as many entities, and whole blocks."""
    allowed = np.append(np.flatnonzero(np.diff(blocks, prepend=-1)), len(blocks))
    done = np.append(0, np.cumsum(lengths))[allowed]
    return allowed[np.searchsorted(done, np.linspace(0, done[-1], threads + 1))]
