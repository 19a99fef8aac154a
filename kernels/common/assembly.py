"""Assembly on edges or on vertices, through the stencils of an `Assembly`."""

from collections.abc import Callable
from typing import Any

from lfric_swe._infrastructure.mesh.partition import Entity
from lfric_swe.psy import (
    EDGES,
    READ,
    READWRITE,
    V2,
    VERTICES,
    WRITE,
    Array,
    field,
    kernel,
    scalar,
    stencil,
)
from lfric_swe.psy._metadata import Kernel


def _kernels(**arguments: Any) -> Callable[[Callable[..., None]], dict[Entity, Kernel]]:
    """One kernel for edges and one for vertices."""
    return lambda function: {on: kernel(on, **arguments)(function) for on in (EDGES, VERTICES)}


@_kernels(
    result=field(WRITE),
    terms=field(READ, V2, via="cells"),
    cells=stencil(),
    places=stencil(),
    signs=stencil(),
)
def gather(
    dof: int, result: Array, terms: Array, cells: Array, places: Array, signs: Array
) -> None:
    """Sum the cells' integrals."""
    total = signs[0] * terms[cells[0], places[0]]
    for k in range(1, len(cells)):
        total += signs[k] * terms[cells[k], places[k]]
    result[dof] = total


@_kernels(
    inverse=field(WRITE),
    couplings=field(WRITE),
    matrix=field(READ, V2, via="cells"),
    cells=stencil(),
    places=stencil(),
    signs=stencil(),
    other_signs=stencil(),
)
def assemble_row(
    dof: int,
    inverse: Array,
    couplings: Array,
    matrix: Array,
    cells: Array,
    places: Array,
    signs: Array,
    other_signs: Array,
) -> None:
    """One over a row's diagonal entry, and its other entries over that."""
    diagonal = 0.0
    for k in range(len(cells)):
        diagonal += signs[k] ** 2 * matrix[cells[k], places[k], places[k]]
    inverse[dof] = 1 / diagonal
    for k in range(len(cells)):
        for j in range(3):
            entry = matrix[cells[k], places[k], (places[k] + 1 + j) % 4]
            couplings[dof, k, j] = signs[k] * other_signs[k, j] * entry / diagonal


@_kernels(
    older=field(READWRITE),
    latest=field(READ, via="others"),
    source=field(READ),
    couplings=field(READ),
    step=scalar(),
    weight=scalar(),
    others=stencil(),
)
def chebyshev_sweep(
    dof: int,
    older: Array,
    latest: Array,
    source: Array,
    couplings: Array,
    step: float,
    weight: float,
    others: Array,
) -> None:
    """One iteration, which replaces the older of two iterates. `source` is over the diagonal."""
    residual = source[dof] - latest[dof]
    for k in range(len(others)):
        for j in range(3):
            residual -= couplings[dof, k, j] * latest[others[k, j]]
    older[dof] = weight * (latest[dof] + step * residual) + (1 - weight) * older[dof]


@_kernels(
    result=field(WRITE),
    source=field(READ, via="others"),
    couplings=field(READ),
    own=scalar(),
    coupled=scalar(),
    others=stencil(),
)
def polynomial_inverse(
    dof: int,
    result: Array,
    source: Array,
    couplings: Array,
    own: float,
    coupled: float,
    others: Array,
) -> None:
    """A polynomial of first degree in the matrix, times a `source` that is over the diagonal."""
    total = 0.0
    for k in range(len(others)):
        for j in range(3):
            total += couplings[dof, k, j] * source[others[k, j]]
    result[dof] = own * source[dof] + coupled * total
