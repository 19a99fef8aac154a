"""Keep one copy of weights that the mesh's symmetry repeats, so that fewer bytes must move."""

import numpy as np

from lfric_swe._infrastructure.fem.field import BLOCK_ROWS, Field, SharedField
from lfric_swe._infrastructure.mesh.base import Ids, Reals
from lfric_swe._infrastructure.mesh.partition import ANNEXED

_AT_ONCE = 1024  # rows whose temporaries stay in cache


def shared(weights: Field, dtype: str = "float64") -> Field:
    """A read-only copy that stores bit-identical rows once, and so changes no result.

    Kernels use it as they would `weights`, on the entities that they visit. Collective.
    """
    if not weights.width:
        return weights
    if weights.in_vector:  # whose halo is too shallow
        owned, weights = weights.owned, weights.like()
        weights.assign(owned)
    rows = weights.data
    weights.domain.halos.refresh(weights, weights.outermost_level)
    count, inside = len(rows), weights.numbering.ends[ANNEXED]
    originals, row_of = _find_copies(rows[:inside])
    # The halo runs in other directions than the rows that it repeats, so it keeps its own.
    row_of = np.append(row_of, len(originals) + np.arange(count - inside))
    originals = np.append(originals, np.arange(inside, count))
    pieces = np.split(originals, range(BLOCK_ROWS, len(originals), BLOCK_ROWS))
    result = SharedField(weights, dtype, row_of)
    for block, piece in zip(np.split(result.storage, len(pieces)), pieces, strict=True):
        table = block.reshape((-1, *weights.shape), order="F" if weights.component_major else "C")
        table[: len(piece)] = rows[piece]
    return result


def _find_copies(rows: Reals) -> tuple[Ids, Ids]:
    """The rows that are first of their kind, and for every row its place among those."""
    everything = np.arange(len(rows))
    pieces = [slice(start, start + _AT_ONCE) for start in everything[::_AT_ONCE]]
    bits = rows.view(f"u{rows.itemsize}")
    factors = np.random.default_rng(0).integers(2**63, size=(1, *rows.shape[1:]), dtype=np.uint64)
    axes = tuple(range(1, rows.ndim))
    digests = np.concatenate([(bits[piece] * (factors | 1)).sum(axis=axes) for piece in pieces])
    _, firsts, kinds = np.unique(digests, return_index=True, return_inverse=True)
    original = firsts[kinds]
    for piece in pieces:
        same = (bits[piece] == bits[original[piece]]).all(axis=axes)
        original[piece] = np.where(same, original[piece], everything[piece])
    is_first = original == everything
    return np.flatnonzero(is_first), (np.cumsum(is_first) - 1)[original]
