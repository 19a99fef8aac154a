"""The terms of the momentum equation 12a other than transport, against RTcf1's functions."""

from lfric_swe.kernels.compatible_fe.elements import Four, blend, outflows, store
from lfric_swe.kernels.compatible_fe.metric import Linear, Metric, Pair, load_metric
from lfric_swe.psy import CELLS, V1, V2, Read, Row, Write, helper, kernel
from lfric_swe.psy.stencils import CELL_EDGES, OUTWARD


@helper
def _tested(same: Linear, other: Linear, low: float, high: float, across: Pair) -> Pair:
    """∫ w (same u + other v) for the two sides across a direction, which is the first of each."""
    u, u_slope = 0.5 * (high - low), high + low
    v, v_slope = 0.5 * (across[1] - across[0]), across[1] + across[0]
    level = same[0] * u + other[0] * v + (same[1] * u_slope + other[2] * v_slope) * (1 / 12)
    tilt = (same[0] * u_slope + same[1] * u + other[1] * v) * (1 / 12)
    return tilt - 0.5 * level, tilt + 0.5 * level


@helper
def _tensor_terms(out: Four, xx: Linear, xy: Linear, yx: Linear, yy: Linear) -> Four:
    """∫ ŵ·(K û) for a tensor K that is linear in the cell."""
    west, east = _tested(xx, xy, out[3], out[1], (out[0], out[2]))
    swapped = (yy[0], yy[2], yy[1]), (yx[0], yx[2], yx[1])
    south, north = _tested(swapped[0], swapped[1], out[0], out[2], (out[3], out[1]))
    return south, east, north, west


@helper
def mass_terms(out: Four, metric: Metric) -> Four:
    """∫ w·u"""
    return _tensor_terms(out, metric[0], metric[1], metric[1], metric[2])


@kernel(CELLS)
def rt1_mass(cell: int, mass: Write[V2, 4, 4], metric: Read[V2, 4, 3]) -> None:
    """∫ wᵢ·wⱼ"""
    for j in range(4):
        out = 1.0 * (j == 0), 1.0 * (j == 1), 1.0 * (j == 2), 1.0 * (j == 3)
        store(mass[cell], j, mass_terms(out, load_metric(metric, cell)))


@kernel(CELLS)
def weak_form(
    cell: int,
    terms: Write[V2, 4],
    kinetic: Write[V2],
    u: Read[V1, CELL_EDGES],
    metric: Read[V2, 4, 3],
    edges: Row[CELL_EDGES],
    outward: Row[OUTWARD],
) -> None:
    """∫ w·u, and the cell's mean of |u|² / 2."""
    out = outflows(u, edges, outward)
    found = mass_terms(out, load_metric(metric, cell))
    store(terms, cell, found)
    energy = found[0] * out[0] + found[1] * out[1] + found[2] * out[2] + found[3] * out[3]
    kinetic[cell] = 0.5 * energy / metric[cell, 3, 0]


@kernel(CELLS)
def forced_terms(
    cell: int,
    terms: Write[V2, 4],
    u: Read[V1, CELL_EDGES],
    dt: float,
    geopot: Read[V2],
    surface: Read[V2],
    f: Read[V2, 3],
    metric: Read[V2, 4, 3],
    edges: Row[CELL_EDGES],
    outward: Row[OUTWARD],
) -> None:
    """∫ w·(u + Δt f u⊥) - Δt (Φ + Φs) ∇·w"""
    xx, xy, yy, _ = load_metric(metric, cell)
    turn = dt * f[cell, 0], dt * f[cell, 1], dt * f[cell, 2]
    less = xy[0] - turn[0], xy[1] - turn[1], xy[2] - turn[2]
    more = xy[0] + turn[0], xy[1] + turn[1], xy[2] + turn[2]
    found = _tensor_terms(outflows(u, edges, outward), xx, less, more, yy)
    head = geopot[cell] + surface[cell]
    store(terms, cell, blend(1.0, found, -dt, (head, head, head, head)))
