"""The momentum equation's terms other than transport, against RTcf1's functions.

It is equation 12a of Bendall and Wimmer (2023).
"""

from lfric_swe.kernels.compatible_fe.elements import Four, blend, store
from lfric_swe.kernels.compatible_fe.metric import Linear, Metric, Pair, load_metric
from lfric_swe.kernels.compatible_fe.sizes import AREA, LINEAR, METRIC_PARTS, SIDES, XX, XY, YY
from lfric_swe.kernels.operators.divergence import outflows
from lfric_swe.psy import CELLS, V1, V2, Read, Row, Write, helper, kernel
from lfric_swe.psy.stencils import CELL_EDGES, OUTWARD


@helper
def _opposite_side_terms(
    same: Linear, other: Linear, low: float, high: float, across: Pair
) -> Pair:
    """∫ ŵ (same û + other v̂) for the functions of the west and east sides.

    `low` and `high` are those sides' outflows, and `across` the other two's. With x and y swapped
    in every argument, it serves the south and north sides.
    """
    u, u_slope = 0.5 * (high - low), high + low
    v, v_slope = 0.5 * (across[1] - across[0]), across[1] + across[0]
    level = same[0] * u + other[0] * v + (same[1] * u_slope + other[2] * v_slope) * (1 / 12)
    tilt = (same[0] * u_slope + same[1] * u + other[1] * v) * (1 / 12)
    return tilt - 0.5 * level, tilt + 0.5 * level


@helper
def _tensor_terms(out: Four, xx: Linear, xy: Linear, yx: Linear, yy: Linear) -> Four:
    """∫ ŵ·(K û) for a tensor K that is linear in the cell."""
    west, east = _opposite_side_terms(xx, xy, out[3], out[1], (out[0], out[2]))
    swapped = (yy[0], yy[2], yy[1]), (yx[0], yx[2], yx[1])
    south, north = _opposite_side_terms(swapped[0], swapped[1], out[0], out[2], (out[3], out[1]))
    return south, east, north, west


@helper
def mass_terms(out: Four, metric: Metric) -> Four:
    """∫ w·u for each side's function w, where u has these outflows."""
    return _tensor_terms(out, metric[XX], metric[XY], metric[XY], metric[YY])


@kernel(CELLS)
def rt1_mass(
    cell: int, mass: Write[V2, SIDES, SIDES], metric: Read[V2, METRIC_PARTS, LINEAR]
) -> None:
    """A cell's mass matrix in RTcf1, ∫ wᵢ·wⱼ."""
    for j in range(SIDES):
        out = 1.0 * (j == 0), 1.0 * (j == 1), 1.0 * (j == 2), 1.0 * (j == 3)
        store(mass[cell], j, mass_terms(out, load_metric(metric, cell)))


@kernel(CELLS)
def weak_form(
    cell: int,
    terms: Write[V2, SIDES],
    kinetic: Write[V2],
    u: Read[V1, CELL_EDGES],
    metric: Read[V2, METRIC_PARTS, LINEAR],
    edges: Row[CELL_EDGES],
    outward: Row[OUTWARD],
) -> None:
    """∫ w·u, and the cell's mean of |u|² / 2."""
    out = outflows(u, edges, outward)
    integrals = mass_terms(out, load_metric(metric, cell))
    store(terms, cell, integrals)
    energy = (
        integrals[0] * out[0]
        + integrals[1] * out[1]
        + integrals[2] * out[2]
        + integrals[3] * out[3]
    )
    kinetic[cell] = 0.5 * energy / metric[cell, AREA, 0]


@kernel(CELLS)
def forced_terms(
    cell: int,
    terms: Write[V2, SIDES],
    u: Read[V1, CELL_EDGES],
    dt: float,
    geopot: Read[V2],
    surface: Read[V2],
    coriolis: Read[V2, LINEAR],
    metric: Read[V2, METRIC_PARTS, LINEAR],
    edges: Row[CELL_EDGES],
    outward: Row[OUTWARD],
) -> None:
    """u with the Coriolis and pressure terms: ∫ w·(u + Δt f u⊥) - Δt (Φ + Φs) ∇·w."""
    xx, xy, yy, _ = load_metric(metric, cell)
    rotation = dt * coriolis[cell, 0], dt * coriolis[cell, 1], dt * coriolis[cell, 2]
    xy_less_rotation = xy[0] - rotation[0], xy[1] - rotation[1], xy[2] - rotation[2]
    xy_plus_rotation = xy[0] + rotation[0], xy[1] + rotation[1], xy[2] + rotation[2]
    integrals = _tensor_terms(
        outflows(u, edges, outward), xx, xy_less_rotation, xy_plus_rotation, yy
    )
    total_geopot = geopot[cell] + surface[cell]
    store(
        terms,
        cell,
        blend(1.0, integrals, -dt, (total_geopot, total_geopot, total_geopot, total_geopot)),
    )
