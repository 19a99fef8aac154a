"""Upwind fluxes and Runge-Kutta stages (Kent et al. 2023, section 4).

Transported quantities are the columns of one field, so they share one pass over the weights.
"""

from lfric_swe._infrastructure.mesh.stencils import EDGE_SIDES
from lfric_swe.kernels.common.divergence import outflow
from lfric_swe.psy import (
    CELL_EDGES,
    CELLS,
    EDGE_CELLS,
    EDGES,
    OUTWARD,
    READ,
    V1,
    V2,
    WRITE,
    Array,
    field,
    helper,
    kernel,
    scalar,
    stencil,
)
from lfric_swe.psy._intrinsics import choose, multiply_add, scratch, shaped
from lfric_swe.psy._pipeline import unroll


@kernel(
    EDGES,
    pairs=field(WRITE, V1),
    weights=field(READ, V2, via="cells"),
    cells=EDGE_CELLS,
    sides=EDGE_SIDES,
)
def pair_weights(edge: int, pairs: Array, weights: Array, cells: Array, sides: Array) -> None:
    """Keep on each edge the weights that its two cells have for it."""
    for half in range(2):
        for k in range(weights.shape[2]):
            pairs[edge, half, k] = weights[cells[half], sides[half], k]


@helper
def departure(s: Array, weights: Array, cells: Array) -> float:
    """How far a reconstruction lies from the mean of its centre, `cells[0]`."""
    total = 0.0
    for k in range(len(weights)):
        total = multiply_add(weights[k], s[cells[k + 1]] - s[cells[0]], total)
        unroll()
    return total


@kernel(
    CELLS,
    sides=field(WRITE, V2),
    s=field(READ, V2, via="cells"),
    weights=field(READ, V2),
    cells=stencil(),
)
def reconstruct(cell: int, sides: Array, s: Array, weights: Array, cells: Array) -> None:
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
                    sums[side, k] = multiply_add(weights[cell, side, n], change, sums[side, k])
            unroll()
        for k in range(columns):
            for side in range(4):
                sides[cell, side, first + k] = sums[side, k]
        unroll()


@kernel(
    EDGES,
    flux=field(WRITE, V1),
    wind=field(READ, V1),
    values=field(READ, V2, via="cells"),
    cells=EDGE_CELLS,
    sides=EDGE_SIDES,
)
def upwind_flux(
    edge: int, flux: Array, wind: Array, values: Array, cells: Array, sides: Array
) -> None:
    """F = u š, equation 20, with š reconstructed in the upwind cell."""
    forward = choose(wind[edge] > 0, wind[edge], 0.0)
    backward = wind[edge] - forward
    for k in range(flux.shape[1]):
        behind, ahead = values[cells[0], sides[0], k], values[cells[1], sides[1], k]
        flux[edge, k] = forward * behind + backward * ahead
        unroll()


@kernel(
    CELLS,
    s=field(WRITE, V2),
    predicted=field(WRITE, V2),
    geopot=field(READ, V2),
    absolute_vorticity=field(READ, V2),
    lead=scalar(),
    u=field(READ, V1, via="edges"),
    area=field(READ, V2),
    edges=CELL_EDGES,
    outward=OUTWARD,
)
def predictor(
    cell: int,
    s: Array,
    predicted: Array,
    geopot: Array,
    absolute_vorticity: Array,
    lead: float,
    u: Array,
    area: Array,
    edges: Array,
    outward: Array,
) -> None:
    """s = (Φ, qΦ), and its predictor s (1 - lead ∇·u) of equation 26."""
    factor = 1 - lead * outflow(u, edges, outward) / area[cell]
    s[cell, 0], s[cell, 1] = geopot[cell], absolute_vorticity[cell]
    predicted[cell, 0], predicted[cell, 1] = factor * s[cell, 0], factor * s[cell, 1]


@kernel(
    CELLS,
    after=field(WRITE, V2),
    before=field(READ, V2),
    dt=scalar(),
    flux=field(READ, V1, via="edges"),
    area=field(READ, V2),
    edges=CELL_EDGES,
    outward=OUTWARD,
)
def euler_stage(
    cell: int,
    after: Array,
    before: Array,
    dt: float,
    flux: Array,
    area: Array,
    edges: Array,
    outward: Array,
) -> None:
    """after = before - Δt ∇·flux, for every column."""
    rate = dt / area[cell]
    for k in range(before.shape[1]):
        after[cell, k] = before[cell, k] - rate * outflow(flux[:, k], edges, outward)


@kernel(
    CELLS,
    blend=field(WRITE, V2),
    s=field(READ, V2),
    first=field(READ, V2),
    second=field(READ, V2),
    dt=scalar(),
    flux=field(READ, V1, via="edges"),
    area=field(READ, V2),
    edges=CELL_EDGES,
    outward=OUTWARD,
)
def blend_stages(
    cell: int,
    blend: Array,
    s: Array,
    first: Array,
    second: Array,
    dt: float,
    flux: Array,
    area: Array,
    edges: Array,
    outward: Array,
) -> None:
    """SSP-RK3's third stage, from the second's flux, then (s⁽¹⁾ + s⁽²⁾ + 4 s⁽³⁾) / 6."""
    rate = dt / area[cell]
    for k in range(s.shape[1]):
        third = 0.25 * (
            3 * s[cell, k] + second[cell, k] - rate * outflow(flux[:, k], edges, outward)
        )
        blend[cell, k] = (first[cell, k] + second[cell, k] + 4 * third) * (1 / 6)


@kernel(EDGES, result=field(WRITE, V1), columns=field(READ, V1))
def first_column(edge: int, result: Array, columns: Array) -> None:
    result[edge] = columns[edge, 0]


@kernel(CELLS, columns=field(WRITE, V2), values=field(READ, V2))
def as_column(cell: int, columns: Array, values: Array) -> None:
    columns[cell, 0] = values[cell]
