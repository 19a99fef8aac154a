"""Three-component vectors, held as tuples so that they stay in registers."""

import math

from lfric_swe.psy import Array, helper

Vector = tuple[float, float, float]


@helper
def load(values: Array) -> Vector:
    return values[0], values[1], values[2]


@helper
def store(values: Array, a: Vector) -> None:
    values[0], values[1], values[2] = a


@helper
def dot(a: Vector, b: Vector) -> float:
    """Added in order of size, so that the cube's panels get the same bits and can share weights."""
    x, y, z = a[0] * b[0], a[1] * b[1], a[2] * b[2]
    low, high = min(x, y), max(x, y)
    return (min(low, z) + max(high, z)) + max(low, min(high, z))


@helper
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@helper
def times(s: float, a: Vector) -> Vector:
    return s * a[0], s * a[1], s * a[2]


@helper
def combine(s: float, a: Vector, t: float, b: Vector) -> Vector:
    """s a + t b"""
    return s * a[0] + t * b[0], s * a[1] + t * b[1], s * a[2] + t * b[2]


@helper
def length(a: Vector) -> float:
    return math.sqrt(dot(a, a))


@helper
def unit(a: Vector) -> Vector:
    return times(1 / length(a), a)
