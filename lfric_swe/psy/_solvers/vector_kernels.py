"""The arithmetic of GMRES on vectors.

Its numbers change in every iteration, so they come in tables. A chain keeps a table's address, and
so can be replayed with new numbers, where a new `float` would make it a new chain.
"""

from lfric_swe.psy._language.annotations import Read, ReadWrite, Sum, Table, kernel
from lfric_swe.psy._language.metadata import DOFS


@kernel(DOFS)
def subtract_from(dof: int, square: Sum, r: ReadWrite, b: Read) -> None:
    """r = b - r, and the square of its norm."""
    r[dof] = b[dof] - r[dof]
    square[dof] = r[dof] * r[dof]


@kernel(DOFS)
def project(dof: int, product: Sum, w: Read, v: Read) -> None:
    product[dof] = w[dof] * v[dof]


@kernel(DOFS)
def square(dof: int, total: Sum, w: Read) -> None:
    total[dof] = w[dof] * w[dof]


@kernel(DOFS)
def blend(dof: int, w: ReadWrite, v: Read, weights: Table[2]) -> None:
    """w = weights[0] w + weights[1] v"""
    w[dof] = weights[0] * w[dof] + weights[1] * v[dof]


@kernel(DOFS)
def times(dof: int, w: ReadWrite, factor: float) -> None:
    w[dof] *= factor
