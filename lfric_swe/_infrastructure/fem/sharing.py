"""Keep one copy of weights that the mesh's symmetry repeats, so that fewer bytes must move."""

import numpy as np

from lfric_swe._infrastructure.fem.field import Field, padded
from lfric_swe._infrastructure.mesh.base import Ids, Reals
from lfric_swe._infrastructure.mesh.partition import ANNEXED
from lfric_swe._infrastructure.mesh.stencils import Stencil

# Rows are kept in blocks, so that a SimdField's planes have a constant spacing, and a loop reaches
# them all from one pointer.
BLOCK_ROWS = 2048
PLANE_SPACING = padded(BLOCK_ROWS)

_AT_ONCE = 1024  # rows whose temporaries stay in cache


def shared(weights: Field, dtype: str = "float64") -> Field:
    """A read-only stand-in that stores bit-identical rows once, and so changes no result.

    Kernels use it as they would `weights`, on the entities that they visit. Collective.
    """
    rows, domain = weights.data, weights.domain
    if not weights.width:
        return weights
    domain.halos.refresh(weights, weights.outermost_level)
    count, inside = len(rows), weights.numbering.ends[ANNEXED]
    originals, row_of = _find_copies(rows[:inside])
    # The halo runs in other directions than the rows that it repeats, so it keeps its own.
    row_of = np.append(row_of, len(originals) + np.arange(count - inside))
    originals = np.append(originals, np.arange(inside, count))
    pieces = np.split(originals, range(BLOCK_ROWS, len(originals), BLOCK_ROWS))
    room = len(pieces) * PLANE_SPACING
    result = type(weights)(domain, weights.space, weights.shape, dtype, rows=room)
    for block, piece in zip(np.split(result.storage, len(pieces)), pieces, strict=True):
        table = block.reshape((-1, *weights.shape), order="F" if weights.component_major else "C")
        table[: len(piece)] = rows[piece]
    block_of, place = np.divmod(row_of, BLOCK_ROWS)
    starts = block_of * PLANE_SPACING * (weights.width if weights.component_major else 1) + place
    # This number is constant along a run of copies, so it can ride in a stencil.
    offsets = (starts - np.arange(count)).astype(np.int32)[:, None]
    result.copies = Stencil("offset of shared rows", weights.entity, None, 0, lambda _: offsets)
    return result


def _find_copies(rows: Reals) -> tuple[Ids, Ids]:
    """The rows that are first of their kind, and for every row its place among those."""
    everything = np.arange(len(rows))
    pieces = [slice(start, start + _AT_ONCE) for start in everything[::_AT_ONCE]]
    bits = rows.view(np.uint64)
    hash_factors = (
        np.random.default_rng(0).integers(2**63, size=rows.shape[1:], dtype=np.uint64) | 1
    )
    axes = tuple(range(1, rows.ndim))
    digests = np.concatenate([(bits[piece] * hash_factors).sum(axis=axes) for piece in pieces])
    _, firsts, kinds = np.unique(digests, return_index=True, return_inverse=True)
    original = firsts[kinds]
    for piece in pieces:
        same = (bits[piece] == bits[original[piece]]).all(axis=axes)
        original[piece] = np.where(same, original[piece], everything[piece])
    is_first = original == everything
    return np.flatnonzero(is_first), (np.cumsum(is_first) - 1)[original]
