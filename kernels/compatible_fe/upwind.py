"""Upwind transport of a vector, equation 9, in RTcf1 or RTcf2.

Integrated back by parts, its terms are A(F; w) = ∫ w·(v·∇)F over each cell, and
∫ |v·n| (w·t) (F - F†)·t over the sides where the wind enters. A kernel gives
`keep` ∫ w·F + `dt` A(F; w) for each of a cell's test functions; `dt` cannot be negative.
"""

from typing import Any

from lfric_swe.kernels.compatible_fe.elements import (
    RT2_BUBBLES,
    RT2_SLOPES,
    Four,
    Terms,
    blend,
    cell_moments,
    load,
    outflows,
    pick,
    rt1_jet,
    rt1_terms,
    rt2_jet,
    rt2_polynomial,
    scaled,
    store,
    store_rt2_terms,
    weighted_by_x,
    weighted_by_y,
)
from lfric_swe.kernels.compatible_fe.facets import (
    Trace,
    Traces,
    facing_traces,
    of_side,
    own_traces,
    side_metric,
    side_point,
    trace_at,
)
from lfric_swe.kernels.compatible_fe.metric import (
    Connection,
    Metric,
    Pair,
    connection_of,
    covariant_derivatives,
    inner,
    load_metric,
    lower,
    metric_at,
)
from lfric_swe.kernels.compatible_fe.rules import EACH_SIDE, GAUSS_2, GAUSS_3, LineRule
from lfric_swe.psy import CELLS, V1, V2, Read, Row, Write, helper, kernel
from lfric_swe.psy.simd import fma, integrate
from lfric_swe.psy.stencils import CELL_EDGES, CELL_NEIGHBOURS, NEIGHBOUR_SIDES, OUTWARD


@helper
def _inside(
    x: float,
    y: float,
    dofs: Any,
    jet: Any,
    keep: float,
    sweep: Four,
    metric: Metric,
    connection: Connection,
) -> Pair:
    """keep F + (sweep·∇)F"""
    shape, area = metric_at(metric, x, y)
    here, wind = jet(dofs, x, y), rt1_jet(sweep, x, y)[0]
    along_x, along_y = covariant_derivatives(shape, connection, here)
    value, density = lower(shape, here[0]), 1 / area
    return (
        fma(keep, value[0], density * inner(wind, (along_x[0], along_y[0]))),
        fma(keep, value[1], density * inner(wind, (along_x[1], along_y[1]))),
    )


@helper
def _on_side(t: float, side: int, inflowing_jump: Trace, metric: Metric) -> Terms:
    x, y = side_point(side, t)
    tangent, scale = side_metric(side, t, metric)
    force = scale * trace_at(inflowing_jump, t)
    return weighted_by_y(weighted_by_x((force * tangent[0], force * tangent[1]), x), y)


@helper
def _side(
    side: int, rule: LineRule, sweep: Four, own: Traces, facing: Traces, metric: Metric
) -> Terms:
    inflow = max(-of_side(sweep, side), 0.0)
    a, b = of_side(own, side), of_side(facing, side)
    jump = inflow * (a[0] - b[0]), inflow * (a[1] - b[1]), inflow * (a[2] - b[2])
    return integrate(rule, _on_side, (side, jump, metric))


@helper
def _moments(
    rule: LineRule,
    jet: Any,
    dofs: Any,
    keep: float,
    sweep: Four,
    own: Traces,
    facing: Traces,
    metric: Metric,
) -> Terms:
    """`sweep` is the area that the wind carries out through each side."""
    a = cell_moments(rule, _inside, (dofs, jet, keep, sweep, metric, connection_of(metric)))
    b = integrate(EACH_SIDE, _side, (rule, sweep, own, facing, metric))
    return (
        blend(1.0, a[:4], 1.0, b[:4])
        + blend(1.0, a[4:8], 1.0, b[4:8])
        + blend(1.0, a[8:], 1.0, b[8:])
    )


@kernel(CELLS)
def rt1_upwind(
    cell: int,
    terms: Write[V2, 4],
    u: Read[V1, CELL_EDGES],
    traces: Read[V2, CELL_NEIGHBOURS, 4, 2],
    keep: float,
    dt: float,
    wind: Read[V1, CELL_EDGES],
    metric: Read[V2, 4, 3],
    edges: Row[CELL_EDGES],
    outward: Row[OUTWARD],
    neighbours: Row[CELL_NEIGHBOURS],
    sides: Row[NEIGHBOUR_SIDES],
) -> None:
    """The benchmark scheme."""
    flux, sweep = outflows(u, edges, outward), scaled(dt, outflows(wind, edges, outward))
    own, facing = own_traces(traces, cell), facing_traces(traces, neighbours, sides)
    found = _moments(GAUSS_2, rt1_jet, flux, keep, sweep, own, facing, load_metric(metric, cell))
    store(terms, cell, rt1_terms(found))


@kernel(CELLS)
def rt2_upwind(
    cell: int,
    terms: Write[V2, 4],
    slope_terms: Write[V2, 4],
    bubble_terms: Write[RT2_BUBBLES, 4],
    u: Read[V1, CELL_EDGES],
    slopes: Read[RT2_SLOPES, CELL_EDGES],
    bubbles: Read[RT2_BUBBLES, 4],
    traces: Read[V2, CELL_NEIGHBOURS, 4, 3],
    keep: float,
    dt: float,
    wind: Read[V1, CELL_EDGES],
    metric: Read[V2, 4, 3],
    edges: Row[CELL_EDGES],
    outward: Row[OUTWARD],
    neighbours: Row[CELL_NEIGHBOURS],
    sides: Row[NEIGHBOUR_SIDES],
) -> None:
    """The transport operator of the recovered scheme."""
    flux = rt2_polynomial(outflows(u, edges, outward), pick(slopes, edges), load(bubbles, cell))
    sweep = scaled(dt, outflows(wind, edges, outward))
    own, facing = own_traces(traces, cell), facing_traces(traces, neighbours, sides)
    found = _moments(GAUSS_3, rt2_jet, flux, keep, sweep, own, facing, load_metric(metric, cell))
    store_rt2_terms(terms, slope_terms, bubble_terms, cell, found)
