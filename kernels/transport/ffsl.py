"""Flux-form semi-Lagrangian transport, with the SWIFT splitting of Bendall and Kent (2024).

`line[half, j]` is the j-th cell in a straight line back from an edge (half 0) or on from it (half
1). A line holds three more cells each way than a step's wind may cross whole. A cell's axis 0
joins its sides 0 and 2.
"""

from lfric_swe.kernels.operators.divergence import component_outflow, outflow
from lfric_swe.kernels.operators.sizes import COMPONENTS
from lfric_swe.psy import (
    CELLS,
    EDGES,
    V1,
    V2,
    Array,
    Max,
    Read,
    ReadWrite,
    Row,
    Write,
    helper,
    kernel,
    scratch,
)
from lfric_swe.psy.simd import choose, shaped, unroll
from lfric_swe.psy.stencils import CELL_EDGES, OUTWARD, Stencil

SPARE_CELLS = 3  # the departure cell, and two more for its parabola
_MOST_IN_A_LINE = 64  # cells, in both halves; `dep_pt_stencil_extent` is bounded to fit

Window = tuple[float, float, float, float, float]  # five cells along the flow


@kernel(EDGES)
def departure_distance(
    edge: int,
    furthest: Max,
    distance: Write[V1],
    dt: float,
    u: Read[V1],
    area: Read[V2, Stencil],
    line: Row[Stencil],
) -> None:
    """How many cells' worth of fluid cross the edge in a step, counted upwind."""
    swept, cells = dt * abs(u[edge]), 0.0
    last = line.shape[1] - SPARE_CELLS
    for j in range(last + 1):
        size = choose(u[edge] > 0, area[line[0, j]], area[line[1, j]])
        taken = swept if j == last else min(swept, size)
        swept, cells = swept - taken, cells + taken / size
        unroll()
    distance[edge] = furthest[edge] = cells


@helper
def _edge_value(order: float, s: Window) -> float:
    """The value on the middle cell's downstream side. Differences keep a uniform field exact.

    Order 1 is Nirvana's (Leonard et al. 1995), and order 2 is PPM's (Colella and Woodward 1984).
    """
    behind, ahead, beyond = s[1] - s[2], s[3] - s[2], s[4] - s[2]
    nirvana, ppm = 4 * ahead - 2 * behind, 7 * ahead - behind - beyond
    return s[2] + choose(order == 2, ppm, choose(order == 1, nirvana, 0.0)) * (1 / 12)


@helper
def _between(value: float, a: float, b: float) -> float:
    return min(max(value, min(a, b)), max(a, b))


@helper
def _swept_mean(s: Window, c: float, order: float, limited: bool) -> float:
    """The mean of the middle cell's parabola over its downstream fraction c."""
    left = _edge_value(order, (s[4], s[3], s[2], s[1], s[0]))
    right = _edge_value(order, s)
    left = choose(limited, _between(left, s[1], s[2]), left) - s[2]
    right = choose(limited, _between(right, s[2], s[3]), right) - s[2]
    turns_within = (2 * left + right) * (left + 2 * right) >= 0
    return s[2] + choose(limited & turns_within, 0.0, (1 - c) * ((1 - c) * right - c * left))


@helper
def _flux_along(
    s: Array, volumes: Array, dt: float, u: float, distance: float, order: float, limited: bool
) -> float:
    """The mean flux over a step: whole cells' contents, and then part of the departure cell's."""
    forward = u > 0
    far, behind = choose(forward, s[0, 2], s[1, 2]), choose(forward, s[0, 1], s[1, 1])
    own = choose(forward, s[0, 0], s[1, 0])
    ahead, beyond = choose(forward, s[1, 0], s[0, 0]), choose(forward, s[1, 1], s[0, 1])
    flux, rest = 0.0, u
    # The window slides upwind past each whole cell. Choices in place of branches let it vectorise.
    for j in range(s.shape[1] - SPARE_CELLS):
        is_whole = distance > 1
        taken = choose(is_whole, choose(forward, volumes[0, j], -volumes[1, j]), 0.0) * (1 / dt)
        flux, rest = flux + taken * own, rest - taken
        distance -= choose(is_whole, 1.0, 0.0)
        beyond, ahead = choose(is_whole, ahead, beyond), choose(is_whole, own, ahead)
        own, behind = choose(is_whole, behind, own), choose(is_whole, far, behind)
        far = choose(is_whole, choose(forward, s[0, j + 3], s[1, j + 3]), far)
        unroll()
    return flux + rest * _swept_mean((far, behind, own, ahead, beyond), distance, order, limited)


@kernel(EDGES)
def first_sweep(
    edge: int,
    flux: Write[V1, COMPONENTS],
    s: Read[V2, Stencil, COMPONENTS],
    area: Read[V2, Stencil],
    dt: float,
    u: Read[V1],
    distance: Read[V1],
    order: float,
    limited: float,
    line: Row[Stencil],
) -> None:
    """The flux of s, as if there were no wind across the line."""
    values = shaped(scratch(_MOST_IN_A_LINE), line.shape)
    volumes = shaped(scratch(_MOST_IN_A_LINE), line.shape)
    for k in range(s.shape[1]):
        for half in range(2):
            for j in range(line.shape[1]):
                values[half, j], volumes[half, j] = s[line[half, j], k], area[line[half, j]]
                unroll()
        flux[edge, k] = _flux_along(
            values, volumes, dt, u[edge], distance[edge], order, limited > 0
        )
        unroll()


@kernel(CELLS)
def sweep_across(
    cell: int,
    swept: Write[V2, 2, COMPONENTS],
    volume: Write[V2, 2],
    s: Read[V2, COMPONENTS],
    flux: Read[V1, CELL_EDGES, COMPONENTS],
    dt: float,
    u: Read[V1, CELL_EDGES],
    area: Read[V2],
    edges: Row[CELL_EDGES],
    outward: Row[OUTWARD],
) -> None:
    """For each axis, the cell's value and volume after a step along the other axis alone."""
    for axis in range(2):
        a, b = 1 - axis, 3 - axis
        net_outflow = outward[a] * u[edges[a]] + outward[b] * u[edges[b]]
        volume[cell, axis] = area[cell] - dt * net_outflow
        rate = dt / volume[cell, axis]
        for k in range(s.shape[1]):
            lost = outward[a] * flux[edges[a], k] + outward[b] * flux[edges[b], k]
            swept[cell, axis, k] = s[cell, k] - rate * (lost - net_outflow * s[cell, k])
            unroll()
        unroll()


@kernel(EDGES)
def second_sweep(
    edge: int,
    flux: ReadWrite[V1, COMPONENTS],
    swept: Read[V2, Stencil, 2, COMPONENTS],
    volume: Read[V2, Stencil, 2],
    dt: float,
    u: Read[V1],
    distance: Read[V1],
    order: float,
    limited: float,
    line: Row[Stencil],
    axes: Row[Stencil],
) -> None:
    """Average the first sweep's flux with that of the field already swept across the line."""
    values = shaped(scratch(_MOST_IN_A_LINE), line.shape)
    volumes = shaped(scratch(_MOST_IN_A_LINE), line.shape)
    for k in range(flux.shape[1]):
        for half in range(2):
            for j in range(line.shape[1]):
                values[half, j] = swept[line[half, j], axes[half, j], k]
                volumes[half, j] = volume[line[half, j], axes[half, j]]
                unroll()
        second = _flux_along(values, volumes, dt, u[edge], distance[edge], order, limited > 0)
        flux[edge, k] = 0.5 * (flux[edge, k] + second)
        unroll()


@kernel(CELLS)
def advective_change(
    cell: int,
    change: Write[V2, COMPONENTS],
    s: Read[V2, COMPONENTS],
    flux: Read[V1, CELL_EDGES, COMPONENTS],
    dt: float,
    u: Read[V1, CELL_EDGES],
    area: Read[V2],
    edges: Row[CELL_EDGES],
    outward: Row[OUTWARD],
) -> None:
    """The change that leaves (s - Δt ∇·flux) / (1 - Δt ∇·u): new content over new volume."""
    net_outflow = outflow(u, edges, outward)
    rate = dt / (area[cell] - dt * net_outflow)
    for k in range(s.shape[1]):
        lost = component_outflow(flux, k, edges, outward)
        change[cell, k] = rate * (net_outflow * s[cell, k] - lost)
        unroll()
