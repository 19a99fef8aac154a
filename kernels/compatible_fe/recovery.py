"""Recovery of a vector into RTce2, and an approximate inverse of RTcf2's mass matrix.

The recovery is that of Bendall and Wimmer (2023), section 3.2.
"""

from lfric_swe.kernels.compatible_fe.elements import (
    BEND,
    BUBBLE_SCALE,
    RT2_BUBBLES,
    RT2_SLOPES,
    SLOPE_SCALE,
    blend,
    cell_moments,
    load,
    pick,
    store,
    store_rt2_terms,
)
from lfric_swe.kernels.compatible_fe.facets import Trace, Traces, facing_traces, own_traces
from lfric_swe.kernels.compatible_fe.metric import Pair, raise_index
from lfric_swe.kernels.compatible_fe.rules import GAUSS_3
from lfric_swe.kernels.compatible_fe.sizes import (
    BUBBLES,
    LINEAR,
    METRIC_PARTS,
    RT1_TRACE,
    SIDES,
    XX,
    XY,
    YY,
)
from lfric_swe.kernels.operators.divergence import outflows
from lfric_swe.psy import CELLS, V1, V2, Read, ReadWrite, Row, Write, helper, kernel
from lfric_swe.psy.stencils import CELL_EDGES, CELL_NEIGHBOURS, NEIGHBOUR_SIDES, OUTWARD

# The bubble that cancels the bend of RTcf2's edge functions, and so leaves those of RTcf1.
_RT1_BUBBLE = -0.5 * BEND / BUBBLE_SCALE


@helper
def _to_average(own: Trace, facing: Trace, t: float, outwards: float) -> float:
    """The change that takes a side's dofs to their averages, and leaves the mid-line's alone."""
    jump = facing[0] - own[0] + t * (facing[1] - own[1])
    return 0.5 * jump * (outwards * (2 * outwards + 1))


@helper
def _change_at(x: float, y: float, own: Traces, facing: Traces, excess: Pair) -> Pair:
    """The covariant components of Ru - u at a point."""
    south, east = _to_average(own[0], facing[0], x, -y), _to_average(own[1], facing[1], y, x)
    north, west = _to_average(own[2], facing[2], -x, y), _to_average(own[3], facing[3], -y, -x)
    return south - north - excess[0] * (x * x - 1 / 12), east - west - excess[1] * (y * y - 1 / 12)


@kernel(CELLS)
def recovery_change(
    cell: int,
    terms: Write[V2, SIDES],
    slope_terms: Write[V2, SIDES],
    bubble_terms: Write[RT2_BUBBLES, BUBBLES],
    u: Read[V1, CELL_EDGES],
    traces: Read[V2, CELL_NEIGHBOURS, SIDES, RT1_TRACE],
    metric: Read[V2, METRIC_PARTS, LINEAR],
    edges: Row[CELL_EDGES],
    outward: Row[OUTWARD],
    neighbours: Row[CELL_NEIGHBOURS],
    sides: Row[NEIGHBOUR_SIDES],
) -> None:
    """∫ w·(Ru - u) for each w of RTcf2, with the recovery R of equation 18."""
    south, east, north, west = outflows(u, edges, outward)
    # All of G û lies in broken RTce2 but an x² in its first component and a y² in its second.
    excess = metric[cell, XX, 1] * (east + west), metric[cell, YY, 2] * (north + south)
    own, facing = own_traces(traces, cell), facing_traces(traces, neighbours, sides)
    moments = cell_moments(GAUSS_3, _change_at, (own, facing, excess))
    store_rt2_terms(terms, slope_terms, bubble_terms, cell, moments)


@kernel(CELLS)
def inject(
    cell: int,
    bubbles: Write[RT2_BUBBLES, BUBBLES],
    u: Read[V1, CELL_EDGES],
    edges: Row[CELL_EDGES],
    outward: Row[OUTWARD],
) -> None:
    """The injection I_H of RTcf1 into RTcf2: the same fluxes, no slopes, and these bubbles."""
    south, east, north, west = outflows(u, edges, outward)
    store(bubbles, cell, (_RT1_BUBBLE * (east - west), 0.0, _RT1_BUBBLE * (north - south), 0.0))


@kernel(CELLS)
def restrict(
    cell: int, terms: ReadWrite[V2, SIDES], bubble_terms: Read[RT2_BUBBLES, BUBBLES]
) -> None:
    """From integrals against RTcf2's functions, those against RTcf1's: `inject` transposed."""
    x, _, y, _ = load(bubble_terms, cell)
    store(terms, cell, blend(1.0, load(terms, cell), _RT1_BUBBLE, (-y, x, y, -x)))


@helper
def _legendre(low: float, high: float, bubble: float) -> tuple[float, float, float]:
    """A cell's half of its ends' residuals, and its bubble's, as a series in 1, s, s² - 1/12."""
    level = 0.5 * (high + low) - (BEND / BUBBLE_SCALE) * bubble
    return level, 3 * (high - low), (180 / BUBBLE_SCALE) * bubble + 30 * level


@helper
def _dofs(level: float, slope: float, bend: float, scale: float) -> tuple[float, float, float]:
    """From a series in 1, s, s² - 1/12: the cell's half of its ends' values, and the bubble."""
    middle = level + bend * (1 / 6)
    return (
        0.5 * scale * (middle - 0.5 * slope),
        0.5 * scale * (middle + 0.5 * slope),
        scale * (1 / BUBBLE_SCALE) * (bend - BEND * middle),
    )


@kernel(CELLS)
def broken_mass_inverse(
    cell: int,
    shares: Write[V2, SIDES],
    slope_shares: Write[V2, SIDES],
    bubbles: Write[RT2_BUBBLES, BUBBLES],
    residual: Read[V1, CELL_EDGES],
    slope_residual: Read[RT2_SLOPES, CELL_EDGES],
    bubble_residual: Read[RT2_BUBBLES, BUBBLES],
    scale: float,
    metric: Read[V2, METRIC_PARTS, LINEAR],
    edges: Row[CELL_EDGES],
    outward: Row[OUTWARD],
) -> None:
    """Solve in broken RTcf2 with the cell's mean shape; summing the shares then averages.

    In orthogonal polynomials the matrix couples only the two components of each bilinear term.
    """
    r, s = outflows(residual, edges, outward), pick(slope_residual, edges)
    b = load(bubble_residual, cell)
    u, u_x, u_xx = _legendre(-r[3], r[1], b[0])
    v, v_y, v_yy = _legendre(-r[0], r[2], b[2])
    u_y, u_xy, u_xxy = _legendre(s[3], s[1], b[1])
    v_x, v_xy, v_xyy = _legendre(-s[0], -s[2], b[3])

    shape = metric[cell, XX, 0], metric[cell, XY, 0], metric[cell, YY, 0]
    u, v = raise_index(shape, (u, v))
    u_x, v_x = raise_index(shape, (u_x, SLOPE_SCALE * v_x))
    u_y, v_y = raise_index(shape, (SLOPE_SCALE * u_y, v_y))
    u_xy, v_xy = raise_index(shape, (u_xy, v_xy))
    over_xx, over_yy = 1 / shape[0], 1 / shape[2]

    x, y = _dofs(u, u_x, u_xx * over_xx, scale), _dofs(v, v_y, v_yy * over_yy, scale)
    x_tilt = _dofs(u_y * (1 / SLOPE_SCALE), u_xy, u_xxy * over_xx, scale)
    y_tilt = _dofs(v_x * (1 / SLOPE_SCALE), v_xy, v_xyy * over_yy, scale)
    store(shares, cell, (-y[0], x[1], y[1], -x[0]))
    store(slope_shares, cell, (-y_tilt[0], x_tilt[1], -y_tilt[1], x_tilt[0]))
    store(bubbles, cell, (x[2], x_tilt[2], y[2], y_tilt[2]))
