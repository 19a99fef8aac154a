"""The mixed system of several layers, and its Helmholtz equation. See `physics.layers` for R.

The unknown p is the increment of each layer's pressure, RΦ', and the continuity row is multiplied
by R. The momentum row is then that of a single layer, and the Helmholtz equation is

    size p + R Σ conductance (p - p_neighbour) = source

The inverse of R is tridiagonal, so a Jacobi iteration can solve exactly for each column, with its
own depths. The recurrences here never form that inverse, which equal densities do not have.
"""

import functools
from typing import Any, NamedTuple

from lfric_swe.kernels.physics.layers import CONTRAST, VOLUME, couple
from lfric_swe.kernels.solver.schur import LUMPING
from lfric_swe.psy import CELLS, LAYERS, V1, V2, Array, Read, Row, Table, Write, helper, kernel
from lfric_swe.psy.simd import fma, unroll
from lfric_swe.psy.stencils import CELL_EDGES, CELL_NEIGHBOURS, OUTWARD


@kernel(CELLS)
def column_continuity_row(
    cell: int,
    result: Write[V2, LAYERS],
    x: Read[V1, CELL_EDGES, LAYERS],
    p: Read[V2, LAYERS],
    transfer: Read[V1, CELL_EDGES, LAYERS],
    size: Read[V2],
    densities: Table[3, LAYERS],
    edges: Row[CELL_EDGES],
    outward: Row[OUTWARD],
) -> None:
    """τΔt R D(Φ* u') + M2 RΦ'"""
    for k in range(p.shape[1]):
        total = 0.0
        for side in range(4):
            total += outward[side] * transfer[edges[side], k] * x[edges[side], k]
        result[cell, k] = total
        unroll()
    couple(result, cell, densities)
    for k in range(p.shape[1]):
        result[cell, k] += size[cell] * p[cell, k]
        unroll()


class ColumnKernels(NamedTuple):
    factorise: Any
    source: Any
    sweep: Any


@functools.cache
def column_kernels(precision: Any) -> ColumnKernels:
    """A layer's `stiffness` is the sum of its conductances, over the size."""
    real = precision.type
    zero, one = real(0), real(1)

    @helper
    def descend(pressure: Any, gathered: Any, pivot: Any, densities: Array, k: int) -> Any:
        """From ρp in the layer above, and what the upward pass gathered here: ρp, and p."""
        pressure = pivot * fma(real(densities[CONTRAST, k]), gathered, pressure)
        return pressure, pressure * real(densities[VOLUME, k])

    @kernel(CELLS)
    def factorise_column(
        cell: int,
        pivots: Write[V2, LAYERS],
        stiffness: Write[V2, LAYERS],
        conductance: Read[V1, CELL_EDGES, LAYERS],
        per_size: Read[V2],
        densities: Table[3, LAYERS],
        edges: Row[CELL_EDGES],
    ) -> None:
        layers, below = pivots.shape[1], zero
        for done in range(layers):
            k, total = layers - 1 - done, zero
            for side in range(4):
                total += conductance[edges[side], k]
            stiffness[cell, k] = total = total * per_size[cell]
            below = fma(total, real(densities[VOLUME, k]), below)
            pivots[cell, k] = pivot = one / fma(below, real(densities[CONTRAST, k]), one)
            below *= pivot
            unroll()

    @kernel(CELLS)
    def column_source(
        cell: int,
        source: Write[V2, LAYERS],
        momentum: Read[V1, CELL_EDGES, LAYERS],
        continuity: Read[V2, LAYERS],
        transfer: Read[V1, CELL_EDGES, LAYERS],
        pivots: Read[V2, LAYERS],
        stiffness: Read[V2, LAYERS],
        per_size: Read[V2],
        densities: Table[3, LAYERS],
        edges: Row[CELL_EDGES],
        outward: Row[OUTWARD],
    ) -> None:
        """The column's answer if its neighbours were zero, which is also the first iterate."""
        layers, below, pressure = source.shape[1], zero, zero
        for done in range(layers):
            k, total = layers - 1 - done, zero
            for side in range(4):
                total += outward[side] * transfer[edges[side], k] * momentum[edges[side], k]
            below -= fma(LUMPING, total, stiffness[cell, k] * continuity[cell, k])
            source[cell, k], below = below, below * pivots[cell, k]
            unroll()
        for k in range(layers):
            pressure, p = descend(pressure, source[cell, k], pivots[cell, k], densities, k)
            source[cell, k] = per_size[cell] * (continuity[cell, k] + p)
            unroll()

    @kernel(CELLS)
    def column_sweep(
        cell: int,
        newer: Write[V2, LAYERS],
        latest: Read[V2, CELL_NEIGHBOURS, LAYERS],
        older: Read[V2, LAYERS],
        source: Read[V2, LAYERS],
        conductance: Read[V1, CELL_EDGES, LAYERS],
        pivots: Read[V2, LAYERS],
        per_size: Read[V2],
        densities: Table[3, LAYERS],
        weight: float,
        older_weight: float,
        edges: Row[CELL_EDGES],
        neighbours: Row[CELL_NEIGHBOURS],
    ) -> None:
        """One Chebyshev iteration: a Jacobi step, blended with the iterate before last."""
        layers, below, pressure = newer.shape[1], zero, zero
        for done in range(layers):
            k = layers - 1 - done
            for side in range(4):
                below = fma(conductance[edges[side], k], latest[neighbours[side], k], below)
            newer[cell, k], below = below, below * pivots[cell, k]
            unroll()
        for k in range(layers):
            pressure, p = descend(pressure, newer[cell, k], pivots[cell, k], densities, k)
            jacobi = fma(per_size[cell], p, source[cell, k])
            newer[cell, k] = fma(weight, jacobi, older_weight * older[cell, k])
            unroll()

    return ColumnKernels(factorise_column, column_source, column_sweep)
