"""Upwind fluxes. The components of a transported field share one pass over the weights."""

from lfric_swe.kernels.operators.sizes import COMPONENTS
from lfric_swe.psy import CELLS, EDGES, V1, V2, Read, Row, Write, kernel, scratch
from lfric_swe.psy.simd import choose, fma, shaped, unroll
from lfric_swe.psy.stencils import EDGE_CELLS, EDGE_SIDES, Stencil


@kernel(CELLS)
def reconstruct(
    cell: int,
    means: Write[V2, 4, COMPONENTS],
    s: Read[V2, Stencil, COMPONENTS],
    weights: Read[V2, 4, :],
    cells: Row[Stencil],
) -> None:
    """The mean of a cell's polynomial along each of its sides."""
    # Two components at a time share each weight, and their sums still fit in the registers.
    sums = shaped(scratch(4 * 2), (4, 2))
    for first in range(0, s.shape[1], 2):
        count = min(2, s.shape[1] - first)
        for k in range(count):
            for side in range(4):
                sums[side, k] = s[cell, first + k]
        for n in range(weights.shape[2]):
            for k in range(count):
                change = s[cells[n + 1], first + k] - s[cell, first + k]
                for side in range(4):
                    sums[side, k] = fma(weights[cell, side, n], change, sums[side, k])
            unroll()
        for k in range(count):
            for side in range(4):
                means[cell, side, first + k] = sums[side, k]
        unroll()


@kernel(EDGES)
def upwind_flux(
    edge: int,
    flux: Write[V1, COMPONENTS],
    wind: Read[V1],
    means: Read[V2, EDGE_CELLS, 4, COMPONENTS],
    cells: Row[EDGE_CELLS],
    sides: Row[EDGE_SIDES],
) -> None:
    """F = u š (Kent et al. 2023, equation 20), with š reconstructed in the upwind cell."""
    forward = choose(wind[edge] > 0, wind[edge], 0.0)
    backward = wind[edge] - forward
    for k in range(flux.shape[1]):
        behind, ahead = means[cells[0], sides[0], k], means[cells[1], sides[1], k]
        flux[edge, k] = forward * behind + backward * ahead
        unroll()
