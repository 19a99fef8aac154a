"""Polynomials on -1..1, held by their values at the n points of Gauss and Lobatto."""

import functools
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import Legendre, legendre
from numpy.typing import NDArray

Matrix = NDArray[np.float64]


class Basis(NamedTuple):
    points: Matrix
    weights: Matrix  # of the quadrature rule on those points
    derivative: Matrix  # (point, point): values to slopes
    to_series: Matrix  # (degree, point): values to the terms of a Legendre series
    to_cells: Matrix  # (cell, point): values to integrals over n equal cells
    from_cells: Matrix  # its inverse


@functools.cache
def basis(n: int) -> Basis:
    """Only elementwise arithmetic is used, since a BLAS may round differently on each machine."""
    last = Legendre.basis(n - 1)
    slope, points = last.deriv(), -np.cos(np.pi * np.arange(n) / (n - 1))
    for _ in range(8):  # Newton's method, from Chebyshev's points
        points[1:-1] -= slope(points[1:-1]) / slope.deriv()(points[1:-1])
    points = (points - points[::-1]) / 2
    heights, same = last(points), np.eye(n)
    weights = 2 / (n * (n - 1) * heights**2)
    derivative = heights[:, None] / heights / (points[:, None] - points + same) * (1 - same)
    derivative -= np.diag(derivative.sum(axis=1))
    # The rule is exact for the product of a Legendre polynomial with any other but the last.
    values = legendre.legvander(points, n - 1).T
    to_series = values * weights / (values**2 * weights).sum(axis=1, keepdims=True)
    to_cells = np.diff(legendre.legval(np.linspace(-1, 1, n + 1), legendre.legint(to_series))).T
    return Basis(points, weights, derivative, to_series, to_cells.copy(), _inverse(to_cells))


def _inverse(matrix: Matrix) -> Matrix:
    """By Gauss-Jordan elimination, with partial pivoting."""
    both = np.hstack([matrix, np.eye(n := len(matrix))])
    for k in range(n):
        pivot = k + abs(both[k:, k]).argmax()
        both[[k, pivot]] = both[[pivot, k]]
        row = both[k] / both[k, k]
        both -= both[:, k, None] * row
        both[k] = row
    return both[:, n:].copy()


class Constants(NamedTuple):
    """What kernels need of a basis, in their own precision."""

    by_row: Any  # [k, i]: the weight of point k in the slope at point i
    is_first: Any  # 1 at the first point, and elsewhere 0
    is_last: Any
    lift: Any  # turns a jump at an end into a slope there
    outward: Any  # for each side: 1 if the coordinate across it increases outward, else -1
    anticlockwise: Any  # and 1 if that along it increases anticlockwise


def constants(n: int, real: Any) -> Constants:
    given, same = basis(n), np.eye(n, dtype=real)
    signs = np.array([[-1, 1, 1, -1], [1, 1, -1, -1]], real)
    lift = real(1 / given.weights[0])
    return Constants(given.derivative.T.astype(real, order="C"), same[0], same[-1], lift, *signs)


REALS = {32: np.float32, 64: np.float64}  # by their bits
