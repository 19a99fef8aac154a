"""Quadrature and coordinate bases on the unit square, as tables for kernels.

The square's sides are, anticlockwise: south (y = 0), east, north and west.
"""

import functools
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial, legendre

from lfric_swe._infrastructure.mesh.base import Reals


@dataclass(frozen=True)
class Rule:
    """A quadrature rule, with the coordinate basis at its points. Models share these tables."""

    points: Reals  # (..., point, 2)
    weights: Reals  # (point,)
    basis: Reals  # (..., point, 3, node): value, d/dx and d/dy

    @property
    def size(self) -> int:
        return len(self.weights)


def coordinate_nodes(order: int) -> Reals:
    """(node, 2) equally spaced nodes of the coordinate element."""
    return _square(np.linspace(0, 1, order + 1))


@functools.cache
def cell_rule(count: int, coord_order: int) -> Rule:
    """Gauss quadrature with `count` points in each direction, x varying fastest."""
    line, weights = _gauss(count)
    points = _square(line)
    return Rule(points, np.outer(weights, weights).ravel(), _basis(points, coord_order))


@functools.cache
def side_rule(count: int, coord_order: int) -> Rule:
    """Gauss quadrature along each side, anticlockwise; the tables' first axis is the side."""
    t, weights = _gauss(count)
    zero, one = np.zeros(count), np.ones(count)
    sides = [(t, zero), (one, t), (1 - t, one), (zero, 1 - t)]
    points = np.stack([np.stack(side, axis=1) for side in sides])
    return Rule(points, weights, _basis(points, coord_order))


def _gauss(count: int) -> tuple[Reals, Reals]:
    points, weights = legendre.leggauss(count)
    return (points + 1) / 2, weights / 2


def _square(line: Reals) -> Reals:
    return np.stack(np.meshgrid(line, line), axis=-1).reshape(-1, 2)


def _basis(points: Reals, order: int) -> Reals:
    nodes = np.linspace(0, 1, order + 1)
    shapes = [Polynomial.fromroots(np.delete(nodes, k)) for k in range(order + 1)]
    shapes = [shape / shape(node) for shape, node in zip(shapes, nodes, strict=True)]
    x, y = points[..., 0], points[..., 1]
    planes = [
        np.stack([b.deriv(dy)(y) * a.deriv(dx)(x) for b in shapes for a in shapes], axis=-1)
        for dx, dy in ((0, 0), (1, 0), (0, 1))
    ]
    return np.stack(planes, axis=-2)
