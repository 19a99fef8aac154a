"""Facet integrals. Normal components are continuous, so they need only the tangential ones.

A side's trace is the covariant component along it, as the coefficients of 1, t and t² - 1/12,
where t runs anticlockwise from -1/2 to 1/2. A cell holds its four. Comparing two cells' traces
turns one vector into the other's tangent plane, which is the last term of equation 9 of Bendall
and Wimmer (2023).
"""

from typing import Any

from lfric_swe.kernels.compatible_fe.elements import (
    RT2_BUBBLES,
    RT2_SLOPES,
    load,
    pick,
    rt1_at,
    rt2_at,
    rt2_polynomial,
)
from lfric_swe.kernels.compatible_fe.metric import Metric, Pair, inner, load_metric, metric_at
from lfric_swe.kernels.compatible_fe.rules import GAUSS_2, GAUSS_3, LineRule
from lfric_swe.kernels.compatible_fe.sizes import (
    BUBBLES,
    LINEAR,
    METRIC_PARTS,
    RT1_TRACE,
    RT2_TRACE,
    SIDES,
)
from lfric_swe.kernels.operators.divergence import outflows
from lfric_swe.psy import CELLS, V1, V2, Array, Read, Row, Write, helper, kernel
from lfric_swe.psy.simd import integrate
from lfric_swe.psy.stencils import CELL_EDGES, OUTWARD

Trace = tuple[float, float, float]
Traces = tuple[Trace, Trace, Trace, Trace]


@helper
def side_point(side: int, t: float) -> Pair:
    """The point of the reference square at t along a side."""
    sense = 1.0 if side < 2 else -1.0
    return (0.5 * sense, sense * t) if side % 2 else (sense * t, -0.5 * sense)


@helper
def side_metric(side: int, t: float, metric: Metric) -> tuple[Pair, float]:
    """The vector whose inner product with a flux is its trace, and 1 / the side's length²."""
    x, y = side_point(side, t)
    (xx, xy, yy), area = metric_at(metric, x, y)
    sense = 1.0 if side < 2 else -1.0
    if side % 2:
        return (sense * xy, sense * yy), 1 / (yy * area)
    return (sense * xx, sense * xy), 1 / (xx * area)


@helper
def trace_at(trace: Trace, t: float) -> float:
    return trace[0] + t * trace[1] + (t * t - 1 / 12) * trace[2]


@helper
def _load_trace(traces: Array, cell: int, side: int, sense: float) -> Trace:
    """A side's stored trace; with a `sense` of -1, as the cell across that side sees it."""
    last = traces.shape[2] - 1
    bend = traces[cell, side, last] if last == RT2_TRACE - 1 else 0.0
    return sense * traces[cell, side, 0], traces[cell, side, 1], sense * bend


@helper
def own_traces(traces: Array, cell: int) -> Traces:
    """A cell's traces on its four sides."""
    return (
        _load_trace(traces, cell, 0, 1.0),
        _load_trace(traces, cell, 1, 1.0),
        _load_trace(traces, cell, 2, 1.0),
        _load_trace(traces, cell, 3, 1.0),
    )


@helper
def facing_traces(traces: Array, neighbours: Array, sides: Array) -> Traces:
    """The neighbours' traces on this cell's sides, along which they run the other way."""
    return (
        _load_trace(traces, neighbours[0], sides[0], -1.0),
        _load_trace(traces, neighbours[1], sides[1], -1.0),
        _load_trace(traces, neighbours[2], sides[2], -1.0),
        _load_trace(traces, neighbours[3], sides[3], -1.0),
    )


@helper
def of_side(four: Any, side: int) -> Any:
    """four[side], in a form that folds away when the side is a constant."""
    return (four[0] if side == 0 else four[1]) if side < 2 else (four[2] if side == 2 else four[3])


@helper
def _trace_moments(t: float, side: int, metric: Metric, flux_at: Any, dofs: Any) -> Trace:
    """The integrands of a trace's three coefficients, for the flux `flux_at(dofs, x, y)`."""
    x, y = side_point(side, t)
    value = inner(side_metric(side, t, metric)[0], flux_at(dofs, x, y)[0])
    return value, 12 * t * value, (180 * t * t - 15) * value


@helper
def _store_trace(traces: Array, cell: int, side: int, rule: LineRule, arguments: Any) -> None:
    metric, flux_at, dofs = arguments
    trace = integrate(rule, _trace_moments, (side, metric, flux_at, dofs))
    # RTcf1's traces have no place for the quadratic coefficient: there the slope overwrites it.
    traces[cell, side, traces.shape[2] - 1] = trace[2]
    traces[cell, side, 0], traces[cell, side, 1] = trace[0], trace[1]


@helper
def _store_traces(traces: Array, cell: int, rule: LineRule, arguments: Any) -> None:
    _store_trace(traces, cell, 0, rule, arguments)
    _store_trace(traces, cell, 1, rule, arguments)
    _store_trace(traces, cell, 2, rule, arguments)
    _store_trace(traces, cell, 3, rule, arguments)


@kernel(CELLS)
def rt1_traces(
    cell: int,
    traces: Write[V2, SIDES, RT1_TRACE],
    u: Read[V1, CELL_EDGES],
    metric: Read[V2, METRIC_PARTS, LINEAR],
    edges: Row[CELL_EDGES],
    outward: Row[OUTWARD],
) -> None:
    """The traces of a field in RTcf1. They are also the edges' dofs of it in broken RTce2."""
    out = outflows(u, edges, outward)
    _store_traces(traces, cell, GAUSS_2, (load_metric(metric, cell), rt1_at, out))


@kernel(CELLS)
def rt2_traces(
    cell: int,
    traces: Write[V2, SIDES, RT2_TRACE],
    u: Read[V1, CELL_EDGES],
    slopes: Read[RT2_SLOPES, CELL_EDGES],
    bubbles: Read[RT2_BUBBLES, BUBBLES],
    metric: Read[V2, METRIC_PARTS, LINEAR],
    edges: Row[CELL_EDGES],
    outward: Row[OUTWARD],
) -> None:
    """The traces of a field in RTcf2."""
    flux = rt2_polynomial(outflows(u, edges, outward), pick(slopes, edges), load(bubbles, cell))
    _store_traces(traces, cell, GAUSS_3, (load_metric(metric, cell), rt2_at, flux))
