"""A cell's geometry in twelve numbers, and calculus on it.

Here the reference square runs from -1/2 to 1/2. With J the Jacobian, `area` is det J and the
`shape` is G = JᵀJ / det J; each is fitted with a linear function. A vector is held as its flux
F̂, with F = J F̂ / det J, and its covariant components are G F̂. Then ∫ w·X dA = ∫ ŵ·(covariant X)
over the square, for any test function w.
"""

from lfric_swe.kernels.compatible_fe.sizes import AREA, LINEAR, METRIC_PARTS, XX, XY, YY
from lfric_swe.kernels.operators.geometry import mapping
from lfric_swe.kernels.operators.sizes import NODES, POINTS
from lfric_swe.kernels.operators.vectors import cross, dot, length
from lfric_swe.psy import CELLS, V2, Array, Read, Table, Write, helper, kernel
from lfric_swe.psy.simd import fma

Pair = tuple[float, float]
Linear = tuple[float, float, float]  # the mean, and the slopes in x and y
Shape = tuple[float, float, float]  # Gxx, Gxy, Gyy
Metric = tuple[Linear, Linear, Linear, Linear]  # Gxx, Gxy, Gyy and det J
PointFlux = tuple[Pair, Pair, Pair]  # a flux at a point, and its derivatives in x and y
Connection = tuple[Pair, Pair, Pair, Pair]  # rows for ∇xFx, ∇xFy, ∇yFx and ∇yFy


@helper
def _add_to_fit(fit: Array, q: int, value: float, points: Array, weights: Array) -> None:
    """Add quadrature point q's share of a `Linear` fit; the first point starts the sums."""
    for k, test in enumerate((1.0, 12 * points[q, 0] - 6, 12 * points[q, 1] - 6)):
        fit[k] = weights[q] * test * value + (fit[k] if q else 0.0)


@kernel(CELLS)
def fit_linear(
    cell: int,
    fit: Write[V2, LINEAR],
    values: Read[V2, POINTS],
    points: Table[POINTS, 2],
    weights: Table[POINTS],
) -> None:
    """The least-squares `Linear` of values at a rule's points on the unit square."""
    for q in range(len(weights)):
        _add_to_fit(fit[cell], q, values[cell, q], points, weights)


@kernel(CELLS)
def fit_metric(
    cell: int,
    metric: Write[V2, METRIC_PARTS, LINEAR],
    chi: Read[V2, :, 3],
    basis: Table[POINTS, 3, NODES],
    points: Table[POINTS, 2],
    weights: Table[POINTS],
) -> None:
    """The least-squares `Metric` of the coordinate field."""
    for q in range(len(weights)):
        _, dx, dy = mapping(chi[cell], basis[q])
        area = length(cross(dx, dy))
        parts = dot(dx, dx) / area, dot(dx, dy) / area, dot(dy, dy) / area, area
        for k in range(METRIC_PARTS):
            _add_to_fit(metric[cell, k], q, parts[k], points, weights)


@helper
def load_metric(m: Array, cell: int) -> Metric:
    return (
        (m[cell, XX, 0], m[cell, XX, 1], m[cell, XX, 2]),
        (m[cell, XY, 0], m[cell, XY, 1], m[cell, XY, 2]),
        (m[cell, YY, 0], m[cell, YY, 1], m[cell, YY, 2]),
        (m[cell, AREA, 0], m[cell, AREA, 1], m[cell, AREA, 2]),
    )


@helper
def linear_at(f: Linear, x: float, y: float) -> float:
    return fma(x, f[1], fma(y, f[2], f[0]))


@helper
def metric_at(metric: Metric, x: float, y: float) -> tuple[Shape, float]:
    """The shape and the area at a point."""
    xx, xy, yy, area = metric
    return (linear_at(xx, x, y), linear_at(xy, x, y), linear_at(yy, x, y)), linear_at(area, x, y)


@helper
def inner(a: Pair, b: Pair) -> float:
    return fma(a[0], b[0], a[1] * b[1])


@helper
def _plus_inner(start: float, a: Pair, b: Pair) -> float:
    """start + a·b"""
    return fma(a[0], b[0], fma(a[1], b[1], start))


@helper
def lower_index(shape: Shape, flux: Pair) -> Pair:
    """The covariant components G F̂ of a flux."""
    return inner(shape[:2], flux), inner(shape[1:], flux)


@helper
def raise_index(shape: Shape, covariant: Pair) -> Pair:
    """The flux with these covariant components. G has a determinant of one."""
    return lower_index((shape[2], -shape[1], shape[0]), covariant)


@helper
def christoffel_symbols(metric: Metric) -> Connection:
    """Christoffel symbols at the centre, with the derivative of the Piola map's 1 / det J."""
    xx, xy, yy, area = metric
    growth_x, growth_y = area[1] / area[0], area[2] / area[0]
    # Derivatives of the metric tensor, G det J, over det J.
    xx_x, xy_x, yy_x = xx[1] + xx[0] * growth_x, xy[1] + xy[0] * growth_x, yy[1] + yy[0] * growth_x
    xx_y, xy_y, yy_y = xx[2] + xx[0] * growth_y, xy[2] + xy[0] * growth_y, yy[2] + yy[0] * growth_y
    return (
        (0.5 * xx_x - xx[0] * growth_x, 0.5 * xx_y - xy[0] * growth_x),
        (xy_x - 0.5 * xx_y - xy[0] * growth_x, 0.5 * yy_x - yy[0] * growth_x),
        (0.5 * xx_y - xx[0] * growth_y, xy_y - 0.5 * yy_x - xy[0] * growth_y),
        (0.5 * yy_x - xy[0] * growth_y, 0.5 * yy_y - yy[0] * growth_y),
    )


@helper
def covariant_derivatives(
    shape: Shape, connection: Connection, point: PointFlux
) -> tuple[Pair, Pair]:
    """The covariant components of ∇xF and of ∇yF."""
    flux, along_x, along_y = point[0], lower_index(shape, point[1]), lower_index(shape, point[2])
    return (
        (
            _plus_inner(along_x[0], connection[0], flux),
            _plus_inner(along_x[1], connection[1], flux),
        ),
        (
            _plus_inner(along_y[0], connection[2], flux),
            _plus_inner(along_y[1], connection[3], flux),
        ),
    )
