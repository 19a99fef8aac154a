"""Pointwise kernels for fields on any space, under LFRic's names.

A field with columns reaches them one value at a time.
"""

from lfric_swe.psy._metadata import (
    DOFS,
    READ,
    READWRITE,
    SUM,
    WRITE,
    Array,
    field,
    kernel,
    reduction,
    scalar,
)


@kernel(DOFS, x=field(WRITE), c=scalar())
def setval_c(dof: int, x: Array, c: float) -> None:
    """x = c"""
    x[dof] = c


@kernel(DOFS, y=field(WRITE), x=field(READ))
def setval_X(dof: int, y: Array, x: Array) -> None:
    """y = x"""
    y[dof] = x[dof]


@kernel(DOFS, z=field(WRITE), a=scalar(), x=field(READ), b=scalar(), y=field(READ))
def aX_plus_bY(dof: int, z: Array, a: float, x: Array, b: float, y: Array) -> None:
    """z = a x + b y"""
    z[dof] = a * x[dof] + b * y[dof]


@kernel(DOFS, x=field(READWRITE), b=scalar(), y=field(READ))
def inc_X_plus_bY(dof: int, x: Array, b: float, y: Array) -> None:
    """x = x + b y"""
    x[dof] += b * y[dof]


@kernel(DOFS, z=field(WRITE), x=field(READ), y=field(READ))
def X_minus_Y(dof: int, z: Array, x: Array, y: Array) -> None:
    """z = x - y"""
    z[dof] = x[dof] - y[dof]


@kernel(DOFS, z=field(WRITE), x=field(READ), y=field(READ))
def X_times_Y(dof: int, z: Array, x: Array, y: Array) -> None:
    """z = x y"""
    z[dof] = x[dof] * y[dof]


@kernel(DOFS, total=reduction(SUM), x=field(READ), y=field(READ))
def X_innerproduct_Y(dof: int, total: Array, x: Array, y: Array) -> None:
    """The sum of x y over the mesh."""
    total[dof] = x[dof] * y[dof]


@kernel(DOFS, z=field(WRITE), x=field(READ), y=field(READ))
def X_divideby_Y(dof: int, z: Array, x: Array, y: Array) -> None:
    """z = x / y"""
    z[dof] = x[dof] / y[dof]


@kernel(DOFS, y=field(WRITE), a=scalar(), x=field(READ))
def a_times_X(dof: int, y: Array, a: float, x: Array) -> None:
    """y = a x"""
    y[dof] = a * x[dof]


@kernel(DOFS, total=reduction(SUM), x=field(READ))
def sum_X(dof: int, total: Array, x: Array) -> None:
    """The sum of x over the mesh."""
    total[dof] = x[dof]
