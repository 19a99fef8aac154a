"""Upwind fluxes and Runge-Kutta stages (Kent et al. 2023, section 4).

Transported quantities are the columns of one field, so they share one pass over the weights.
"""

from lfric_swe.kernels.common.divergence import outflow
from lfric_swe.kernels.common.sizes import COLUMNS
from lfric_swe.psy import CELLS, EDGES, V1, V2, Array, Read, Row, Write, helper, kernel, scratch
from lfric_swe.psy.simd import choose, fma, shaped, unroll
from lfric_swe.psy.stencils import CELL_EDGES, EDGE_CELLS, EDGE_SIDES, OUTWARD, Stencil


@kernel(EDGES)
def pair_weights(
    edge: int,
    pairs: Write[V1, 2, :],
    weights: Read[V2, EDGE_CELLS, 4, :],
    cells: Row[EDGE_CELLS],
    sides: Row[EDGE_SIDES],
) -> None:
    """Keep on each edge the weights that its two cells have for it."""
    for half in range(2):
        for k in range(weights.shape[2]):
            pairs[edge, half, k] = weights[cells[half], sides[half], k]


@helper
def departure(s: Array, weights: Array, cells: Array) -> float:
    """How far a reconstruction lies from the mean of its centre, `cells[0]`."""
    total = 0.0
    for k in range(len(weights)):
        total = fma(weights[k], s[cells[k + 1]] - s[cells[0]], total)
        unroll()
    return total


@kernel(CELLS)
def reconstruct(
    cell: int,
    sides: Write[V2, 4, COLUMNS],
    s: Read[V2, Stencil, COLUMNS],
    weights: Read[V2, 4, :],
    cells: Row[Stencil],
) -> None:
    """The mean of a cell's polynomial along each of its sides."""
    # Two columns at a time share each weight, and their sums still fit in the registers.
    sums = shaped(scratch(8), (4, 2))
    for first in range(0, s.shape[1], 2):
        columns = min(2, s.shape[1] - first)
        for k in range(columns):
            for side in range(4):
                sums[side, k] = s[cell, first + k]
        for n in range(weights.shape[2]):
            for k in range(columns):
                change = s[cells[n + 1], first + k] - s[cell, first + k]
                for side in range(4):
                    sums[side, k] = fma(weights[cell, side, n], change, sums[side, k])
            unroll()
        for k in range(columns):
            for side in range(4):
                sides[cell, side, first + k] = sums[side, k]
        unroll()


@kernel(EDGES)
def upwind_flux(
    edge: int,
    flux: Write[V1, COLUMNS],
    wind: Read[V1],
    values: Read[V2, EDGE_CELLS, 4, COLUMNS],
    cells: Row[EDGE_CELLS],
    sides: Row[EDGE_SIDES],
) -> None:
    """F = u š, equation 20, with š reconstructed in the upwind cell."""
    forward = choose(wind[edge] > 0, wind[edge], 0.0)
    backward = wind[edge] - forward
    for k in range(flux.shape[1]):
        behind, ahead = values[cells[0], sides[0], k], values[cells[1], sides[1], k]
        flux[edge, k] = forward * behind + backward * ahead
        unroll()


@kernel(CELLS)
def predictor(
    cell: int,
    s: Write[V2, 2],
    predicted: Write[V2, 2],
    geopot: Read[V2],
    absolute_vorticity: Read[V2],
    lead: float,
    u: Read[V1, CELL_EDGES],
    area: Read[V2],
    edges: Row[CELL_EDGES],
    outward: Row[OUTWARD],
) -> None:
    """s = (Φ, qΦ), and its predictor s (1 - lead ∇·u) of equation 26."""
    factor = 1 - lead * outflow(u, edges, outward) / area[cell]
    s[cell, 0], s[cell, 1] = geopot[cell], absolute_vorticity[cell]
    predicted[cell, 0], predicted[cell, 1] = factor * s[cell, 0], factor * s[cell, 1]


@kernel(CELLS)
def euler_stage(
    cell: int,
    after: Write[V2, COLUMNS],
    before: Read[V2, COLUMNS],
    dt: float,
    flux: Read[V1, CELL_EDGES, COLUMNS],
    area: Read[V2],
    edges: Row[CELL_EDGES],
    outward: Row[OUTWARD],
) -> None:
    """after = before - Δt ∇·flux, for every column."""
    rate = dt / area[cell]
    for k in range(before.shape[1]):
        after[cell, k] = before[cell, k] - rate * outflow(flux[:, k], edges, outward)


@kernel(CELLS)
def blend_stages(
    cell: int,
    blend: Write[V2, COLUMNS],
    s: Read[V2, COLUMNS],
    first: Read[V2, COLUMNS],
    second: Read[V2, COLUMNS],
    dt: float,
    flux: Read[V1, CELL_EDGES, COLUMNS],
    area: Read[V2],
    edges: Row[CELL_EDGES],
    outward: Row[OUTWARD],
) -> None:
    """SSP-RK3's third stage, from the second's flux, then (s⁽¹⁾ + s⁽²⁾ + 4 s⁽³⁾) / 6."""
    rate = dt / area[cell]
    for k in range(s.shape[1]):
        third = 0.25 * (
            3 * s[cell, k] + second[cell, k] - rate * outflow(flux[:, k], edges, outward)
        )
        blend[cell, k] = (first[cell, k] + second[cell, k] + 4 * third) * (1 / 6)


@kernel(EDGES)
def first_column(edge: int, result: Write[V1], columns: Read[V1, :]) -> None:
    result[edge] = columns[edge, 0]


@kernel(CELLS)
def as_column(cell: int, columns: Write[V2, 1], values: Read[V2]) -> None:
    columns[cell, 0] = values[cell]
