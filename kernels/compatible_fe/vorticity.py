"""Transport of a vector with its vorticity: equations 25 and 29, with 32 and 35.

The terms of 29a besides ∂F/∂t are T(F, ζ; w), and those of 29b are T(F, ζ; -∇⊥η). The unknown
beside F is z = ζ `unit`, where `unit` is a cell's mean area, so that the two are alike in size.
"""

import math

from lfric_swe.kernels.compatible_fe.elements import (
    Bilinear,
    Four,
    bilinear,
    bilinear_at,
    blend,
    corner_terms,
    curl_terms,
    load,
    outflows,
    pick,
    rt1_jet,
    scaled,
    store,
    times_area,
)
from lfric_swe.kernels.compatible_fe.facets import (
    Traces,
    facing_traces,
    of_side,
    own_traces,
    side_metric,
)
from lfric_swe.kernels.compatible_fe.metric import (
    Connection,
    Metric,
    connection_of,
    covariant_derivatives,
    inner,
    lift,
    load_metric,
    lower,
    metric_at,
)
from lfric_swe.kernels.compatible_fe.momentum import mass_terms
from lfric_swe.kernels.compatible_fe.rules import GAUSS_2
from lfric_swe.psy import CELLS, V0, V1, V2, Read, Row, Write, helper, kernel
from lfric_swe.psy.simd import fma, integrate
from lfric_swe.psy.stencils import (
    CELL_EDGES,
    CELL_NEIGHBOURS,
    CELL_VERTICES,
    NEIGHBOUR_SIDES,
    OUTWARD,
)

_LAMBDA = 0.5  # of equation 35

Flow = tuple[Four, Four, Bilinear, Bilinear]  # F, v, ζ and ∂ζ/∂t
Stabiliser = tuple[float, float, float]  # 1 or 0 for with or without SUPG, Δt, Gaussian curvature


@helper
def _inside(
    x: float, y: float, flow: Flow, supg: Stabiliser, metric: Metric, connection: Connection
) -> Four:
    """w·(ζ* v⊥ + G) - (v·F)(∇·w) / 2"""
    shape, area = metric_at(metric, x, y)
    density = 1 / area
    f_jet, v_jet = rt1_jet(flow[0], x, y), rt1_jet(flow[1], x, y)
    f, v, v_lowered = f_jet[0], v_jet[0], lower(shape, v_jet[0])
    f_x, f_y = covariant_derivatives(shape, connection, f_jet)
    v_x, v_y = covariant_derivatives(shape, connection, v_jet)
    zeta, zeta_slope = bilinear_at(flow[2], x, y)

    # Equation 28. The curl of G is ∇⊥vᵢ·∇Fᵢ, summed over the three Cartesian components.
    strength, dt, curvature = supg
    curl = density * (inner(lift(shape, v_x), f_y) - inner(lift(shape, v_y), f_x))
    curl += curvature * (v[0] * f[1] - v[1] * f[0])
    flux_divergence = inner(v, zeta_slope) + zeta * (v_jet[1][0] + v_jet[2][1])
    residual = bilinear_at(flow[3], x, y)[0] + density * (flux_divergence + curl)
    crossing_rate = density * math.sqrt(inner(v, v_lowered))  # |v| / Δx, with Δx² = det J
    zeta -= strength * residual / (2 * _LAMBDA / dt + 2 * crossing_rate)

    east = 0.5 * density * (inner(v, f_x) - inner(f, v_x)) - zeta * v[1]
    north = 0.5 * density * (inner(v, f_y) - inner(f, v_y)) + zeta * v[0]
    head = 0.5 * density * inner(v_lowered, f)
    return (
        (y - 0.5) * north - head,
        (x + 0.5) * east - head,
        (y + 0.5) * north - head,
        (x - 0.5) * east - head,
    )


@helper
def _row(y: float, flow: Flow, supg: Stabiliser, metric: Metric, connection: Connection) -> Four:
    return integrate(GAUSS_2, _inside, (y, flow, supg, metric, connection))


@helper
def _on_side(t: float, side: int, traces: tuple[Traces, ...], metric: Metric) -> tuple[float]:
    """F⁻·v⁺ - F⁺·v⁻, which is the bracket of equation 32 whichever side is upwind."""
    f, f_facing = of_side(traces[0], side), of_side(traces[1], side)
    v, v_facing = of_side(traces[2], side), of_side(traces[3], side)
    first = fma(t, f_facing[1], f_facing[0]) * fma(t, v[1], v[0])
    second = fma(t, f[1], f[0]) * fma(t, v_facing[1], v_facing[0])
    return ((first - second) * side_metric(side, t, metric)[1],)


@kernel(CELLS)
def vorticity_form(
    cell: int,
    terms: Write[V2, 4],
    corners: Write[V2, 4],
    u: Read[V1, CELL_EDGES],
    z: Read[V0, CELL_VERTICES],
    traces: Read[V2, CELL_NEIGHBOURS, 4, 2],
    keep: float,
    span: float,
    start_weight: float,
    z_start: Read[V0, CELL_VERTICES],
    wind: Read[V1, CELL_EDGES],
    wind_traces: Read[V2, CELL_NEIGHBOURS, 4, 2],
    metric: Read[V2, 4, 3],
    strength: float,
    dt: float,
    curvature: float,
    unit: float,
    edges: Row[CELL_EDGES],
    outward: Row[OUTWARD],
    vertices: Row[CELL_VERTICES],
    neighbours: Row[CELL_NEIGHBOURS],
    sides: Row[NEIGHBOUR_SIDES],
) -> None:
    """`keep` times the mass terms, and `span` times T, of fields at the middle of a step.

    With a `start_weight` of zero it is linear. `strength` is 1 with SUPG and 0 without.
    """
    supg, per_unit = (strength, dt, curvature), 1 / unit
    geometry, flux = load_metric(metric, cell), outflows(u, edges, outward)
    now, before = bilinear(pick(z, vertices)), bilinear(pick(z_start, vertices))
    zeta = scaled(per_unit, now)
    rate = blend(2 / dt, zeta, -2 / dt * per_unit * start_weight, before)
    flow = flux, outflows(wind, edges, outward), zeta, rate
    inside = integrate(GAUSS_2, _row, (flow, supg, geometry, connection_of(geometry)))

    both = (
        own_traces(traces, cell),
        facing_traces(traces, neighbours, sides),
        own_traces(wind_traces, cell),
        facing_traces(wind_traces, neighbours, sides),
    )
    facets = (
        integrate(GAUSS_2, _on_side, (0, both, geometry))[0],
        integrate(GAUSS_2, _on_side, (1, both, geometry))[0],
        integrate(GAUSS_2, _on_side, (2, both, geometry))[0],
        integrate(GAUSS_2, _on_side, (3, both, geometry))[0],
    )
    change = blend(span, inside, 0.25 * span, facets)  # each cell takes half of its facets' terms
    store(terms, cell, blend(keep, mass_terms(flux, geometry), 1.0, change))
    content = corner_terms(times_area(zeta, geometry[3]))
    store(corners, cell, blend(keep, content, 1.0, curl_terms(change)))


@kernel(CELLS)
def weak_curl(cell: int, corners: Write[V2, 4], terms: Read[V2, 4]) -> None:
    """The right of equation 20, from a vector's integrals against RTcf1."""
    store(corners, cell, curl_terms(load(terms, cell)))


@kernel(CELLS)
def cg1_mass(cell: int, mass: Write[V2, 4, 4], metric: Read[V2, 4, 3], unit: float) -> None:
    """∫ ηᵢ ηⱼ / unit"""
    area = load_metric(metric, cell)[3]
    for j in range(4):
        hat = bilinear(((j == 0) / unit, (j == 1) / unit, (j == 2) / unit, (j == 3) / unit))
        store(mass[cell], j, corner_terms(times_area(hat, area)))


@kernel(CELLS)
def cell_vorticity(
    cell: int,
    mean: Write[V2],
    absolute: Write[V2],
    z: Read[V0, CELL_VERTICES],
    unit: float,
    f: Read[V2, 3],
    metric: Read[V2, 4, 3],
    vertices: Row[CELL_VERTICES],
) -> None:
    """The mean of ζ, and the root mean square of ζ + f, in which noise between vertices shows."""
    area, held = load_metric(metric, cell)[3], bilinear(pick(z, vertices))
    mean[cell] = times_area(held, area)[0] / (unit * area[0])
    total = blend(1 / unit, held, 1.0, (f[cell, 0], f[cell, 1], f[cell, 2], 0.0))
    weighted = times_area(total, area)
    slopes = total[1] * weighted[1] + total[2] * weighted[2] + total[3] * weighted[3] * (1 / 12)
    absolute[cell] = math.sqrt((total[0] * weighted[0] + slopes * (1 / 12)) / area[0])
