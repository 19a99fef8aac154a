"""Polynomials on the reference square: RTcf1, RTcf2, and the bilinears of CG1 and DG1.

Each component of an RTcf2 flux has six monomials: 1, s and s² - 1/4, then those times t, where s is
the component's own coordinate and t the other. RTcf1 has the first two. An edge holds the flux
through it and that flux's slope along it. A cell holds four bubbles, which are orthogonal to the
edges' functions, so that the mass matrix is well conditioned.

A vector's "moments" are its integrals against those twelve monomials. Its "terms" are its integrals
against a space's basis functions: the cell's share of a weak form.
"""

import math
from typing import Any

from lfric_swe.kernels.compatible_fe.metric import Pair, PointFlux
from lfric_swe.kernels.compatible_fe.rules import LineRule
from lfric_swe.kernels.operators.divergence import Four
from lfric_swe.psy import CELLS, EDGES, Array, helper
from lfric_swe.psy.fem import Space
from lfric_swe.psy.simd import fma, integrate

RT2_SLOPES = Space("RT2_SLOPES", EDGES)
RT2_BUBBLES = Space("RT2_BUBBLES", CELLS)
DG1 = Space("DG1", CELLS)

Bilinear = Four  # the coefficients of 1, x, y and xy
Coefficients = tuple[float, ...]  # or moments; in RTcf2, the x component's six and then y's

# These give every basis function about the same norm, so that a solver weighs them alike.
SLOPE_SCALE, BUBBLE_SCALE = math.sqrt(12), math.sqrt(30) / 2
BEND = 5.0  # 1 + BEND (s² - 1/4) is orthogonal to the bubble s² - 1/4


@helper
def pick(values: Array, places: Array) -> Four:
    """The values on a cell's four edges or vertices."""
    return values[places[0]], values[places[1]], values[places[2]], values[places[3]]


@helper
def load(values: Array, cell: int) -> Four:
    """A cell's four components."""
    return values[cell, 0], values[cell, 1], values[cell, 2], values[cell, 3]


@helper
def store(values: Array, cell: int, four: Four) -> None:
    """Set a cell's four components."""
    values[cell, 0], values[cell, 1], values[cell, 2], values[cell, 3] = four


@helper
def scaled(s: float, a: Four) -> Four:
    return s * a[0], s * a[1], s * a[2], s * a[3]


@helper
def blend(s: float, a: Coefficients, t: float, b: Coefficients) -> Four:
    """s a + t b, for four values."""
    return s * a[0] + t * b[0], s * a[1] + t * b[1], s * a[2] + t * b[2], s * a[3] + t * b[3]


@helper
def rt1_at(out: Four, x: float, y: float) -> PointFlux:
    """The flux and its derivatives at a point, of the RTcf1 function with these outflows."""
    south, east, north, west = out
    flux = 0.5 * (east - west) + x * (east + west), 0.5 * (north - south) + y * (north + south)
    return flux, (east + west, 0.0), (0.0, north + south)


@helper
def rt1_terms(m: Coefficients) -> Four:
    """From moments, the integrals against each side's RTcf1 function."""
    return m[7] - 0.5 * m[6], m[1] + 0.5 * m[0], m[7] + 0.5 * m[6], m[1] - 0.5 * m[0]


@helper
def _quadratic(low: float, high: float, bubble: float) -> tuple[float, float, float]:
    """The coefficients of 1, s and s² - 1/4, from the values at s = ∓1/2 and a bubble."""
    level = 0.5 * (high + low)
    return level, high - low, BUBBLE_SCALE * bubble + BEND * level


@helper
def rt2_polynomial(out: Four, slopes: Four, bubbles: Four) -> Coefficients:
    """The twelve coefficients of an RTcf2 function, from a cell's degrees of freedom."""
    south, east, north, west = scaled(SLOPE_SCALE, slopes)
    return (
        _quadratic(-out[3], out[1], bubbles[0])
        + _quadratic(west, east, SLOPE_SCALE * bubbles[1])
        + _quadratic(-out[0], out[2], bubbles[2])
        + _quadratic(-south, -north, SLOPE_SCALE * bubbles[3])
    )


@helper
def _component(c: Coefficients, s: float, t: float) -> tuple[float, float, float]:
    """One component of an RTcf2 flux, and its derivatives in s and t."""
    bubble = s * s - 0.25
    level, tilt = fma(bubble, c[2], fma(s, c[1], c[0])), fma(bubble, c[5], fma(s, c[4], c[3]))
    return fma(t, tilt, level), fma(t, fma(2 * s, c[5], c[4]), fma(2 * s, c[2], c[1])), tilt


@helper
def rt2_at(polynomial: Coefficients, x: float, y: float) -> PointFlux:
    """The flux and its derivatives at a point, of an `rt2_polynomial`."""
    u, u_x, u_y = _component(polynomial[:6], x, y)
    v, v_y, v_x = _component(polynomial[6:], y, x)
    return (u, v), (u_x, v_x), (u_y, v_y)


@helper
def _quadratic_terms(m: Coefficients) -> tuple[float, float, float]:
    """From moments against 1, s and s² - 1/4, the terms of the two ends and the bubble."""
    level = 0.5 * (m[0] + BEND * m[2])
    return level - m[1], level + m[1], BUBBLE_SCALE * m[2]


@helper
def store_rt2_terms(
    terms: Array, slopes: Array, bubbles: Array, cell: int, m: Coefficients
) -> None:
    """From moments, the integrals against each basis function: `rt2_polynomial` transposed."""
    x, x_tilt = _quadratic_terms(m[:3]), _quadratic_terms(m[3:6])
    y, y_tilt = _quadratic_terms(m[6:9]), _quadratic_terms(m[9:])
    store(terms, cell, (-y[0], x[1], y[1], -x[0]))
    store(slopes, cell, scaled(SLOPE_SCALE, (-y_tilt[0], x_tilt[1], -y_tilt[1], x_tilt[0])))
    store(bubbles, cell, (x[2], SLOPE_SCALE * x_tilt[2], y[2], SLOPE_SCALE * y_tilt[2]))


@helper
def weighted_by_x(covariant: Pair, x: float) -> Coefficients:
    """A vector times the monomials' factors in x, to be summed along a row of points."""
    u, v = covariant
    return u, x * u, (x * x - 0.25) * u, v, x * v


@helper
def weighted_by_y(row: Coefficients, y: float) -> Coefficients:
    """The twelve moments, from a row's sum of `weighted_by_x` and the factors in y."""
    u, xu, bu, v, xv = row
    bubble = y * y - 0.25
    return u, xu, bu, y * u, y * xu, y * bu, v, y * v, bubble * v, xv, y * xv, bubble * xv


@helper
def _along_row(x: float, y: float, integrand: Any, arguments: Any) -> Coefficients:
    return weighted_by_x(integrand(x, y, *arguments), x)


@helper
def _across_rows(y: float, rule: LineRule, integrand: Any, arguments: Any) -> Coefficients:
    return weighted_by_y(integrate(rule, _along_row, (y, integrand, arguments)), y)


@helper
def cell_moments(rule: LineRule, integrand: Any, arguments: Any) -> Coefficients:
    """The twelve moments of the covariant vector `integrand(x, y, *arguments)`."""
    return integrate(rule, _across_rows, (rule, integrand, arguments))


@helper
def bilinear(corners: Four) -> Bilinear:
    """The bilinear with these values at the corners, anticlockwise from the south-west."""
    a, b, c, d = corners
    return 0.25 * (a + b + c + d), 0.5 * (b + c - a - d), 0.5 * (c + d - a - b), a + c - b - d


@helper
def bilinear_at(f: Bilinear, x: float, y: float) -> tuple[float, Pair]:
    """A bilinear's value and reference gradient at a point."""
    slope = f[1] + y * f[3]
    return f[0] + y * f[2] + x * slope, (slope, f[2] + x * f[3])


@helper
def times_area(f: Bilinear, area: tuple[float, float, float]) -> Bilinear:
    """The projection of f det J onto bilinears; its first coefficient is ∫ f dA."""
    return (
        area[0] * f[0] + (area[1] * f[1] + area[2] * f[2]) * (1 / 12),
        area[0] * f[1] + area[1] * f[0] + area[2] * f[3] * (1 / 12),
        area[0] * f[2] + area[2] * f[0] + area[1] * f[3] * (1 / 12),
        area[0] * f[3] + area[1] * f[2] + area[2] * f[1],
    )


@helper
def corner_terms(f: Bilinear) -> Four:
    """The integrals of f over the square against each corner's CG1 function."""
    level, x, y, xy = f[0] * (1 / 4), f[1] * (1 / 24), f[2] * (1 / 24), f[3] * (1 / 144)
    return level - x - y + xy, level + x - y - xy, level + x + y + xy, level - x + y - xy


@helper
def curl_terms(terms: Four) -> Four:
    """From integrals against the sides' functions, those against each corner's -∇⊥η."""
    return terms[3] - terms[0], terms[0] - terms[1], terms[1] - terms[2], terms[2] - terms[3]
