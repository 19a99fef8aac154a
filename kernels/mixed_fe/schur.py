"""The Schur-complement preconditioner, in the scaled unknowns of `system`.

Taking M1 + τΔt C as a diagonal, 1 / lumping, and eliminating the wind leaves a Helmholtz equation:

    size p + Σ conductance (p - p_neighbour) = source,    conductance = lumping transfer gradient
"""

import numpy as np

from lfric_swe._infrastructure.mesh.stencils import EDGE_EDGES
from lfric_swe.kernels.mixed_fe.matrices import assembled_product
from lfric_swe.psy._intrinsics import multiply_add
from lfric_swe.psy import (
    CELL_EDGES,
    CELL_NEIGHBOURS,
    CELLS,
    EDGE_CELLS,
    EDGES,
    MAX,
    OUTWARD,
    READ,
    V1,
    V2,
    WRITE,
    Array,
    field,
    kernel,
    reduction,
    scalar,
)

# 1 / lumping is the middle of the spectrum of M1 over its diagonal, which runs from 0.45 to 2.25.
# These are 32-bit numbers, so that they leave the arithmetic in the precision of the fields.
LUMPING = np.float32(0.74)
_MIDDLE = np.float32(1 / LUMPING)


@kernel(EDGES, conductance=field(WRITE, V1), transfer=field(READ, V1), gradient=field(READ, V1))
def helmholtz_conductance(edge: int, conductance: Array, transfer: Array, gradient: Array) -> None:
    conductance[edge] = LUMPING * transfer[edge] * gradient[edge]


@kernel(
    CELLS,
    inverse=field(WRITE, V2),
    conductance=field(READ, V1, via="edges"),
    size=field(READ, V2),
    edges=CELL_EDGES,
)
def helmholtz_diagonal(
    cell: int, inverse: Array, conductance: Array, size: Array, edges: Array
) -> None:
    """One over the diagonal."""
    total = size[cell]
    for side in range(4):
        total += conductance[edges[side]]
    inverse[cell] = 1 / total


@kernel(CELLS, radius=reduction(MAX), inverse=field(READ, V2), size=field(READ, V2))
def jacobi_radius(cell: int, radius: Array, inverse: Array, size: Array) -> None:
    """Gershgorin's bound on the spectral radius of the Jacobi iteration."""
    radius[cell] = 1 - size[cell] * inverse[cell]


@kernel(
    CELLS,
    source=field(WRITE, V2),
    momentum=field(READ, V1, via="edges"),
    continuity=field(READ, V2),
    transfer=field(READ, V1, via="edges"),
    inverse=field(READ, V2),
    edges=CELL_EDGES,
    outward=OUTWARD,
)
def helmholtz_source(
    cell: int,
    source: Array,
    momentum: Array,
    continuity: Array,
    transfer: Array,
    inverse: Array,
    edges: Array,
    outward: Array,
) -> None:
    """The source over the diagonal, which is also the first iterate."""
    total = outward[0] * transfer[edges[0]] * momentum[edges[0]]
    for side in range(1, 4):
        total += outward[side] * transfer[edges[side]] * momentum[edges[side]]
    source[cell] = inverse[cell] * (continuity[cell] - LUMPING * total)


@kernel(
    CELLS,
    newer=field(WRITE, V2),
    latest=field(READ, V2, via="neighbours"),
    older=field(READ, V2),
    source=field(READ, V2),
    conductance=field(READ, V1, via="edges"),
    inverse=field(READ, V2),
    weight=scalar(),
    memory=scalar(),
    edges=CELL_EDGES,
    neighbours=CELL_NEIGHBOURS,
)
def helmholtz_sweep(
    cell: int,
    newer: Array,
    latest: Array,
    older: Array,
    source: Array,
    conductance: Array,
    inverse: Array,
    weight: float,
    memory: float,
    edges: Array,
    neighbours: Array,
) -> None:
    """One Chebyshev iteration: a Jacobi step, blended with the iterate before last."""
    total = conductance[edges[0]] * latest[neighbours[0]]
    for side in range(1, 4):
        total = multiply_add(conductance[edges[side]], latest[neighbours[side]], total)
    jacobi = multiply_add(inverse[cell], total, source[cell])
    newer[cell] = multiply_add(weight, jacobi, memory * older[cell])


@kernel(
    EDGES,
    x=field(WRITE, V1),
    momentum=field(READ, V1),
    p=field(READ, V2, via="cells"),
    gradient=field(READ, V1),
    cells=EDGE_CELLS,
)
def back_substitute(
    edge: int, x: Array, momentum: Array, p: Array, gradient: Array, cells: Array
) -> None:
    x[edge] = LUMPING * (momentum[edge] - gradient[edge] * (p[cells[1]] - p[cells[0]]))


@kernel(
    EDGES,
    corrected=field(WRITE, V1),
    momentum=field(READ, V1),
    x=field(READ, V1, via="others"),
    couplings=field(READ, V1),
    others=EDGE_EDGES,
)
def correct_for_lumping(
    edge: int, corrected: Array, momentum: Array, x: Array, couplings: Array, others: Array
) -> None:
    """Move what lumping leaves out of M1 + τΔt C to the right-hand side, at the estimate x."""
    left_out = assembled_product(edge, couplings, x, others) - x[edge] * _MIDDLE
    corrected[edge] = momentum[edge] - left_out
