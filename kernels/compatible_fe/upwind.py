"""Upwind transport of a vector in RTcf1 or RTcf2: equation 9 of Bendall and Wimmer (2023).

Integrated back by parts, its terms are A(F; w) = ∫ w·(v·∇)F over each cell, and
∫ |v·n| (w·t) (F - F†)·t over the sides where the wind enters; F† is the upwind value. A kernel
gives `mass_weight` ∫ w·F + `dt` A(F; w) for each of a cell's test functions. `dt` cannot be
negative. `swept` is the area that the wind carries out through each side in that time.
"""

from typing import Any

from lfric_swe.kernels.compatible_fe.elements import (
    RT2_BUBBLES,
    RT2_SLOPES,
    Coefficients,
    Four,
    blend,
    cell_moments,
    load,
    pick,
    rt1_at,
    rt1_terms,
    rt2_at,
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
    christoffel_symbols,
    covariant_derivatives,
    inner,
    load_metric,
    lower_index,
    metric_at,
)
from lfric_swe.kernels.compatible_fe.rules import EACH_SIDE, GAUSS_2, GAUSS_3, LineRule
from lfric_swe.kernels.compatible_fe.sizes import (
    BUBBLES,
    LINEAR,
    METRIC_PARTS,
    RT1_TRACE,
    RT2_TRACE,
    SIDES,
)
from lfric_swe.kernels.operators.divergence import outflows
from lfric_swe.psy import CELLS, V1, V2, Read, Row, Write, helper, kernel
from lfric_swe.psy.simd import fma, integrate
from lfric_swe.psy.stencils import CELL_EDGES, CELL_NEIGHBOURS, NEIGHBOUR_SIDES, OUTWARD


@helper
def _cell_integrand(
    x: float,
    y: float,
    dofs: Any,
    flux_at: Any,
    mass_weight: float,
    swept: Four,
    metric: Metric,
    connection: Connection,
) -> Pair:
    """The covariant components of `mass_weight` F + Δt (v·∇)F at a point."""
    shape, area = metric_at(metric, x, y)
    here, wind = flux_at(dofs, x, y), rt1_at(swept, x, y)[0]
    along_x, along_y = covariant_derivatives(shape, connection, here)
    value, inverse_area = lower_index(shape, here[0]), 1 / area
    return (
        fma(mass_weight, value[0], inverse_area * inner(wind, (along_x[0], along_y[0]))),
        fma(mass_weight, value[1], inverse_area * inner(wind, (along_x[1], along_y[1]))),
    )


@helper
def _side_integrand(t: float, side: int, inflowing_jump: Trace, metric: Metric) -> Coefficients:
    """The twelve moments' integrands at t along a side."""
    x, y = side_point(side, t)
    tangent, inverse_length_squared = side_metric(side, t, metric)
    force = inverse_length_squared * trace_at(inflowing_jump, t)
    return weighted_by_y(weighted_by_x((force * tangent[0], force * tangent[1]), x), y)


@helper
def _side_moments(
    side: int, rule: LineRule, swept: Four, own: Traces, facing: Traces, metric: Metric
) -> Coefficients:
    """The moments of one side's upwind term, which is zero where the wind leaves."""
    inflow = max(-of_side(swept, side), 0.0)
    a, b = of_side(own, side), of_side(facing, side)
    jump = inflow * (a[0] - b[0]), inflow * (a[1] - b[1]), inflow * (a[2] - b[2])
    return integrate(rule, _side_integrand, (side, jump, metric))


@helper
def _moments(
    rule: LineRule,
    flux_at: Any,
    dofs: Any,
    mass_weight: float,
    swept: Four,
    own: Traces,
    facing: Traces,
    metric: Metric,
) -> Coefficients:
    """The twelve moments of a cell's mass and transport terms, for F = `flux_at(dofs, x, y)`."""
    inside = cell_moments(
        rule,
        _cell_integrand,
        (dofs, flux_at, mass_weight, swept, metric, christoffel_symbols(metric)),
    )
    facets = integrate(EACH_SIDE, _side_moments, (rule, swept, own, facing, metric))
    return (
        blend(1.0, inside[:4], 1.0, facets[:4])
        + blend(1.0, inside[4:8], 1.0, facets[4:8])
        + blend(1.0, inside[8:], 1.0, facets[8:])
    )


@kernel(CELLS)
def rt1_upwind(
    cell: int,
    terms: Write[V2, SIDES],
    u: Read[V1, CELL_EDGES],
    traces: Read[V2, CELL_NEIGHBOURS, SIDES, RT1_TRACE],
    mass_weight: float,
    dt: float,
    wind: Read[V1, CELL_EDGES],
    metric: Read[V2, METRIC_PARTS, LINEAR],
    edges: Row[CELL_EDGES],
    outward: Row[OUTWARD],
    neighbours: Row[CELL_NEIGHBOURS],
    sides: Row[NEIGHBOUR_SIDES],
) -> None:
    """The mass and transport terms in RTcf1: the paper's benchmark scheme."""
    flux, swept = outflows(u, edges, outward), scaled(dt, outflows(wind, edges, outward))
    own, facing = own_traces(traces, cell), facing_traces(traces, neighbours, sides)
    moments = _moments(
        GAUSS_2, rt1_at, flux, mass_weight, swept, own, facing, load_metric(metric, cell)
    )
    store(terms, cell, rt1_terms(moments))


@kernel(CELLS)
def rt2_upwind(
    cell: int,
    terms: Write[V2, SIDES],
    slope_terms: Write[V2, SIDES],
    bubble_terms: Write[RT2_BUBBLES, BUBBLES],
    u: Read[V1, CELL_EDGES],
    slopes: Read[RT2_SLOPES, CELL_EDGES],
    bubbles: Read[RT2_BUBBLES, BUBBLES],
    traces: Read[V2, CELL_NEIGHBOURS, SIDES, RT2_TRACE],
    mass_weight: float,
    dt: float,
    wind: Read[V1, CELL_EDGES],
    metric: Read[V2, METRIC_PARTS, LINEAR],
    edges: Row[CELL_EDGES],
    outward: Row[OUTWARD],
    neighbours: Row[CELL_NEIGHBOURS],
    sides: Row[NEIGHBOUR_SIDES],
) -> None:
    """The mass and transport terms in RTcf2, where the recovered scheme transports."""
    flux = rt2_polynomial(outflows(u, edges, outward), pick(slopes, edges), load(bubbles, cell))
    swept = scaled(dt, outflows(wind, edges, outward))
    own, facing = own_traces(traces, cell), facing_traces(traces, neighbours, sides)
    moments = _moments(
        GAUSS_3, rt2_at, flux, mass_weight, swept, own, facing, load_metric(metric, cell)
    )
    store_rt2_terms(terms, slope_terms, bubble_terms, cell, moments)
