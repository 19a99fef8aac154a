"""The predictor and the Runge-Kutta stages (Kent et al. 2023, section 4)."""

from lfric_swe.kernels.operators.divergence import outflow
from lfric_swe.kernels.operators.sizes import ABSOLUTE_VORTICITY, COLUMNS, GEOPOT
from lfric_swe.psy import CELLS, EDGES, V1, V2, Read, ReadWrite, Row, Write, kernel
from lfric_swe.psy.stencils import CELL_EDGES, EDGE_CELLS, OUTWARD


@kernel(CELLS)
def predictor(
    cell: int,
    s: Write[V2, 2],
    predicted: Write[V2, 2],
    geopot: Read[V2],
    absolute_vorticity: Read[V2],
    explicit_dt: float,
    u: Read[V1, CELL_EDGES],
    area: Read[V2],
    edges: Row[CELL_EDGES],
    outward: Row[OUTWARD],
) -> None:
    """s = (Φ, qΦ), and its predictor s (1 - explicit_dt ∇·u) of equation 26."""
    factor = 1 - explicit_dt * outflow(u, edges, outward) / area[cell]
    s[cell, GEOPOT], s[cell, ABSOLUTE_VORTICITY] = geopot[cell], absolute_vorticity[cell]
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
def flux_of_geopot(edge: int, flux: Write[V1], fluxes: Read[V1, :]) -> None:
    flux[edge] = fluxes[edge, GEOPOT]


@kernel(EDGES)
def follow_wind(
    edge: int,
    fluxes: ReadWrite[V1, 2],
    earlier_u: ReadWrite[V1],
    u: Read[V1],
    absolute_vorticity: Read[V2, EDGE_CELLS],
    tau: float,
    cells: Row[EDGE_CELLS],
) -> None:
    """Add τ qΦ u' to the flux of qΦ, where u' is the change since `earlier_u`."""
    on_edge = 0.5 * (absolute_vorticity[cells[0]] + absolute_vorticity[cells[1]])
    fluxes[edge, ABSOLUTE_VORTICITY] += tau * on_edge * (u[edge] - earlier_u[edge])
    earlier_u[edge] = u[edge]


@kernel(CELLS)
def as_column(cell: int, columns: Write[V2, 1], values: Read[V2]) -> None:
    columns[cell, 0] = values[cell]


@kernel(CELLS)
def as_densities(
    cell: int, densities: Write[V2, 2], geopot: Read[V2], absolute_vorticity: Read[V2]
) -> None:
    """Φ and qΦ as the columns of one field, to be transported together."""
    densities[cell, GEOPOT] = geopot[cell]
    densities[cell, ABSOLUTE_VORTICITY] = absolute_vorticity[cell]
