"""Recovered transport of the depth in DG1, after Bendall, Cotter and Shipton (2019).

With upwind fluxes the midpoint of the trapezoidal rule solves B h = M hⁿ + N h, where M is the
mass matrix, B adds a cell's own transport terms, and N brings in its neighbours'. The rows here
are moments against 1, 12x, 12y and 144xy. `swept` is the area that the wind carries out through
each side. Equation numbers are those of Bendall and Wimmer (2023), whose 13b this solves.
"""

from lfric_swe.kernels.compatible_fe.elements import (
    DG1,
    Bilinear,
    Four,
    bilinear,
    blend,
    load,
    pick,
    scaled,
    store,
    times_area,
)
from lfric_swe.kernels.compatible_fe.metric import Pair, load_metric
from lfric_swe.kernels.compatible_fe.sizes import AREA, BILINEAR, LINEAR, METRIC_PARTS
from lfric_swe.kernels.operators.divergence import outflows
from lfric_swe.psy import (
    CELLS,
    EDGES,
    V0,
    V1,
    V2,
    VERTICES,
    Array,
    Read,
    Row,
    Write,
    helper,
    kernel,
)
from lfric_swe.psy.stencils import (
    CELL_EDGES,
    CELL_NEIGHBOURS,
    CELL_VERTICES,
    EDGE_CELLS,
    EDGE_SIDES,
    NEIGHBOUR_SIDES,
    OUTWARD,
    VERTEX_CELLS,
    VERTEX_PRESENT,
)

Matrix = Four  # two by two, row by row


@kernel(VERTICES)
def vertex_average(
    vertex: int,
    average: Write[V0],
    values: Read[V2, VERTEX_CELLS, 1],
    cells: Row[VERTEX_CELLS],
    present: Row[VERTEX_PRESENT],
) -> None:
    """The recovery R, from DG0 to CG1; exact for a constant."""
    excess, count = 0.0, 1
    for k in range(1, len(cells)):
        excess += present[k] * (values[cells[k], 0] - values[cells[0], 0])
        count += present[k]
    average[vertex] = values[cells[0], 0] + excess * (1 / count)


@kernel(CELLS)
def recover_scalar(
    cell: int,
    recovered: Write[DG1, BILINEAR],
    values: Read[V2, 1],
    average: Read[V0, CELL_VERTICES],
    metric: Read[V2, METRIC_PARTS, LINEAR],
    vertices: Row[CELL_VERTICES],
) -> None:
    """Equation 15: the recovered field's slopes, about the cell's own mean."""
    _, x, y, xy = bilinear(pick(average, vertices))
    area = load_metric(metric, cell)[AREA]
    level = values[cell, 0] - times_area((0.0, x, y, xy), area)[0] / area[0]
    store(recovered, cell, (level, x, y, xy))


@helper
def _trace(h: Bilinear, side: int) -> Pair:
    """The mean along a side, and the slope anticlockwise."""
    x, y = 1.0 * ((side == 1) - (side == 3)), 1.0 * ((side == 2) - (side == 0))
    mean = h[0] + 0.5 * x * h[1] + 0.5 * y * h[2]
    slope = x * h[2] - y * h[1] + 0.5 * (x * x - y * y) * h[3]
    return mean, slope


@helper
def _entering(swept: float, h: Array, neighbour: int, side: int) -> Pair:
    """A neighbour's trace on its `side`, times the area that is swept in from it."""
    mean, slope = _trace(load(h, neighbour), side)
    return max(-swept, 0.0) * mean, max(-swept, 0.0) * slope


@helper
def _one_direction(low: float, high: float, mean_area: float, area_slope: float) -> Matrix:
    """A direction's part of B, from the areas swept out through its two ends."""
    both, net = max(high, 0.0) + max(low, 0.0), max(high, 0.0) - max(low, 0.0)
    return (
        mean_area + both,
        0.5 * net + area_slope * (1 / 12),
        6 * (net - high + low) + area_slope,
        mean_area + 3 * both - high - low,
    )


@helper
def _product(a: Matrix, b: Matrix) -> Matrix:
    return (
        a[0] * b[0] + a[1] * b[2],
        a[0] * b[1] + a[1] * b[3],
        a[2] * b[0] + a[3] * b[2],
        a[2] * b[1] + a[3] * b[3],
    )


@helper
def _solve_in_cell(along_y: Matrix, along_x: Matrix, r: Bilinear) -> Bilinear:
    """As matrices, B h = r reads P h + h Q = r, which Cayley and Hamilton's theorem solves."""
    p, q = along_y, along_x  # Q is q transposed
    trace, determinant = q[0] + q[3], q[0] * q[3] - q[1] * q[2]
    right = blend(1.0, _product(p, r), 1.0, _product(r, (q[3], -q[2], -q[1], q[0])))
    a, b, c, d = _product(p, (p[0] + trace, p[1], p[2], p[3] + trace))
    a, d = a + determinant, d + determinant
    scale = 1 / (a * d - b * c)
    return _product((scale * d, -scale * b, -scale * c, scale * a), right)


@kernel(CELLS)
def dg1_defect(
    cell: int,
    result: Write[DG1, BILINEAR],
    h: Read[DG1, CELL_NEIGHBOURS, BILINEAR],
    mass_weight: float,
    dt: float,
    wind: Read[V1, CELL_EDGES],
    metric: Read[V2, METRIC_PARTS, LINEAR],
    edges: Row[CELL_EDGES],
    outward: Row[OUTWARD],
    neighbours: Row[CELL_NEIGHBOURS],
    sides: Row[NEIGHBOUR_SIDES],
) -> None:
    """h - B⁻¹(`mass_weight` M h + N h), for transport over a time `dt`."""
    swept = scaled(dt, outflows(wind, edges, outward))
    area, own = load_metric(metric, cell)[AREA], load(h, cell)
    south = _entering(swept[0], h, neighbours[0], sides[0])
    east = _entering(swept[1], h, neighbours[1], sides[1])
    north = _entering(swept[2], h, neighbours[2], sides[2])
    west = _entering(swept[3], h, neighbours[3], sides[3])
    arriving = (
        south[0] + east[0] + north[0] + west[0],
        6 * (east[0] - west[0]) + north[1] - south[1],
        6 * (north[0] - south[0]) + west[1] - east[1],
        6 * (north[1] + south[1] - east[1] - west[1]),
    )
    along_x = _one_direction(swept[3], swept[1], area[0], area[1])
    along_y = _one_direction(swept[0], swept[2], 0.0, area[2])
    solution = _solve_in_cell(
        along_y, along_x, blend(mass_weight, times_area(own, area), 1.0, arriving)
    )
    store(result, cell, blend(1.0, own, -1.0, solution))


@kernel(EDGES)
def upwind_flux(
    edge: int,
    flux: Write[V1, 1],
    wind: Read[V1],
    start: Read[DG1, EDGE_CELLS, BILINEAR],
    decrement: Read[DG1, EDGE_CELLS, BILINEAR],
    cells: Row[EDGE_CELLS],
    sides: Row[EDGE_SIDES],
) -> None:
    """The upwind flux of the depth in the middle of the step, which is `start` - `decrement`."""
    first, _ = _trace(blend(1.0, load(start, cells[0]), -1.0, load(decrement, cells[0])), sides[0])
    second, _ = _trace(blend(1.0, load(start, cells[1]), -1.0, load(decrement, cells[1])), sides[1])
    flux[edge, 0] = max(wind[edge], 0.0) * first + min(wind[edge], 0.0) * second
