"""Pointwise kernels for fields on any space, under LFRic's names.

If the fields have several components on each entity, a kernel sees them one at a time.
"""

from lfric_swe.psy._language.annotations import Read, ReadWrite, Sum, Write, kernel
from lfric_swe.psy._language.metadata import DOFS


@kernel(DOFS)
def setval_c(dof: int, x: Write, c: float) -> None:
    """x = c"""
    x[dof] = c


@kernel(DOFS)
def setval_X(dof: int, y: Write, x: Read) -> None:
    """y = x"""
    y[dof] = x[dof]


@kernel(DOFS)
def aX_plus_bY(dof: int, z: Write, a: float, x: Read, b: float, y: Read) -> None:
    """z = a x + b y"""
    z[dof] = a * x[dof] + b * y[dof]


@kernel(DOFS)
def inc_X_plus_bY(dof: int, x: ReadWrite, b: float, y: Read) -> None:
    """x = x + b y"""
    x[dof] += b * y[dof]


@kernel(DOFS)
def X_minus_Y(dof: int, z: Write, x: Read, y: Read) -> None:
    """z = x - y"""
    z[dof] = x[dof] - y[dof]


@kernel(DOFS)
def X_times_Y(dof: int, z: Write, x: Read, y: Read) -> None:
    """z = x y"""
    z[dof] = x[dof] * y[dof]


@kernel(DOFS)
def X_innerproduct_Y(dof: int, total: Sum, x: Read, y: Read) -> None:
    """The sum of x y over the mesh."""
    total[dof] = x[dof] * y[dof]


@kernel(DOFS)
def X_divideby_Y(dof: int, z: Write, x: Read, y: Read) -> None:
    """z = x / y"""
    z[dof] = x[dof] / y[dof]


@kernel(DOFS)
def a_times_X(dof: int, y: Write, a: float, x: Read) -> None:
    """y = a x"""
    y[dof] = a * x[dof]


@kernel(DOFS)
def sum_X(dof: int, total: Sum, x: Read) -> None:
    """The sum of x over the mesh."""
    total[dof] = x[dof]
