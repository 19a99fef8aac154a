"""Cut a loop's runs into the rows that warps take, and sort those into launches."""

import itertools
from typing import NamedTuple

import numpy as np

from lfric_swe._infrastructure.mesh.base import Ids
from lfric_swe.psy._backends.cpu.runs import ElementRuns, Rows, Runs
from lfric_swe.psy._backends.gpu.generator import WARP


class Warps(NamedTuple):
    """A table of runs, with a row for each warp."""

    rows: Rows
    parts: list[range]  # of the rows: one for each phase, or for each colour
    stride: int  # between the entities of one row


def warps_of(runs: Runs, phases: list[Rows], each: int = 1) -> Warps:
    """For a loop whose entities may be visited in any order. A thread takes `each` of them."""
    if isinstance(runs, ElementRuns):
        return _joined(phases, 1)
    return _joined([_cut(runs, rows, WARP * each, 1) for rows in phases], 1)


def coloured_warps(runs: Runs, phases: list[Rows], in_order: bool) -> Warps:
    """For a loop that increments. No two cells of one part share a vertex.

    `phases` has the runs of each colour of the mesh's rows. Neighbours in a row must take turns
    too, so cells that are `stride` apart go together. If `in_order`, the stride is a whole row: so
    each dof gets its increments in the same order as on the CPU, at the cost of many launches.
    """
    length, ids = runs.part.mesh.row_length, runs.part.numbering[runs.entity].ids
    stride = length if in_order else least_stride(length)
    parts = []
    for colour in phases:
        rows, start = _repeated(colour, np.minimum(colour[:, 1], stride))
        rows += start[:, None] * runs.advance
        rows[:, 1] = -((start - rows[:, 1]) // stride)
        rows = _cut(runs, rows, WARP, stride)
        turn = ids[rows[:, 0]] % length % stride
        order = np.argsort(turn, kind="stable")
        parts += np.split(rows[order], np.flatnonzero(np.diff(turn[order])) + 1)
    return _joined(parts, stride)


def least_stride(row_length: int) -> int:
    """A row may be a ring, so its last cell must not have the same turn as its first."""
    return next((stride for stride in range(2, row_length) if row_length % stride != 1), row_length)


def _repeated(rows: Rows | Ids, times: Ids) -> tuple[Ids, Ids]:
    """Each row so many times, and for each copy its number, from 0."""
    numbers = np.arange(times.sum()) - np.repeat(times.cumsum() - times, times)
    return np.repeat(rows.astype(np.int64), times, axis=0), numbers


def _cut(runs: Runs, whole: Rows | Ids, longest: int, stride: int) -> Ids:
    rows, piece = _repeated(whole, -(-whole[:, 1] // longest))
    rows += longest * stride * piece[:, None] * runs.advance
    rows[:, 1] = np.minimum(rows[:, 1] - longest * piece, longest)
    return rows


def _joined(parts: list[Ids] | list[Rows], stride: int) -> Warps:
    bounds = itertools.pairwise(itertools.accumulate(map(len, parts), initial=0))
    return Warps(np.concatenate(parts).astype(np.int32), [range(*ends) for ends in bounds], stride)
