"""Kernels such as users write, which call on the C library, raise, and take tables."""

import math

import numpy as np

from lfric_swe.psy import CELLS, DOFS, V2, Max, Read, ReadWrite, Sum, Table, Write, kernel

FUNCTIONS = 27


@kernel(CELLS)
def mathematics(cell, y: Write[V2, FUNCTIONS], x: Read[V2]):
    a = x[cell]
    y[cell, 0], y[cell, 1], y[cell, 2] = math.sin(a), math.cos(a), math.tan(a)
    y[cell, 3], y[cell, 4], y[cell, 5] = math.asin(a), np.arccos(a), math.atan2(a, 0.3)
    y[cell, 6], y[cell, 7], y[cell, 8] = math.exp(a), math.log(a), a**1.7
    y[cell, 9], y[cell, 10], y[cell, 11] = math.tanh(a), np.sinh(a), math.cosh(a)
    y[cell, 12], y[cell, 13], y[cell, 14] = math.erf(a), math.gamma(a), math.hypot(a, 2.0)
    y[cell, 15], y[cell, 16], y[cell, 17] = math.log1p(a), math.expm1(a), math.log10(a)
    y[cell, 18], y[cell, 19], y[cell, 20] = (1e9 * a) % 0.7, (50 * a) // 0.7, math.floor(9 * a)
    y[cell, 21], y[cell, 22], y[cell, 23] = math.sqrt(a), round(9 * a), 2.0**a
    y[cell, 24], y[cell, 25], y[cell, 26] = a**3, np.cbrt(a), np.sin(np.float32(a))


@kernel(DOFS)
def polynomial(dof, y: Write, x: Read, offset: float, weights: Table[2]):
    y[dof] = offset + x[dof] * (weights[0] + weights[1] * x[dof])


@kernel(DOFS)
def negate(dof, total: Sum, most: Max, y: Write, x: Read):
    total[dof] = x[dof]
    most[dof] = y[dof] = -x[dof]


@kernel(DOFS)
def choosy(dof, x: ReadWrite):
    if x[dof] < 0:
        raise ValueError("a negative value")
    if x[dof] > 100:
        raise OverflowError('a "large" value, over 10\N{SUPERSCRIPT TWO} \\')
    x[dof] += 1.0


@kernel(DOFS)
def talkative(dof, x: ReadWrite):
    print(x[dof])
