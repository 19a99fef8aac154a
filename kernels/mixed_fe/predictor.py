"""What the semi-implicit step adds to the transport of Φ and qΦ (Kent et al. 2023, section 5)."""

from lfric_swe.kernels.operators.divergence import outflow
from lfric_swe.kernels.operators.sizes import ABSOLUTE_VORTICITY, GEOPOT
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
