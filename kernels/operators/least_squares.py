"""Small least-squares problems. LAPACK's rounding would depend on the library and the alignment."""

import math

from lfric_swe.psy import Array, helper


@helper
def pseudo_invert(columns: Array, inverse: Array) -> None:
    """inverse[unknown, datum] of the full-rank matrix whose columns are `columns[unknown]`.

    Modified Gram-Schmidt gives A = QR, and the answer is R⁻¹Qᵀ. It overwrites `columns`.
    """
    unknowns, data = columns.shape
    for k in range(unknowns - 1, -1, -1):
        size = 0.0
        for i in range(data):
            size += columns[k, i] ** 2
        size = math.sqrt(size)
        for i in range(data):
            columns[k, i] /= size
        # Row k of `inverse` holds row k of R until it is needed for the answer.
        inverse[k, k] = size
        for j in range(k):
            overlap = 0.0
            for i in range(data):
                overlap += columns[k, i] * columns[j, i]
            for i in range(data):
                columns[j, i] -= overlap * columns[k, i]
            inverse[k, j] = overlap
    for k in range(unknowns):
        for j in range(k):
            for i in range(data):
                columns[k, i] -= inverse[k, j] * inverse[j, i]
        size = inverse[k, k]
        for i in range(data):
            inverse[k, i] = columns[k, i] / size
