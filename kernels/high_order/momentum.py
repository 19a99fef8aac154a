"""The momentum equation's terms, from the recovered wind at 2 by 2 Gauss points."""

import math

from lfric_swe.kernels.operators.geometry import flux_basis, mapping
from lfric_swe.kernels.operators.sizes import ABSOLUTE_VORTICITY, NODES
from lfric_swe.kernels.operators.vectors import combine, store
from lfric_swe.psy import (
    CELLS,
    V1,
    V2,
    Array,
    Read,
    Row,
    Table,
    Write,
    helper,
    kernel,
    scratch,
)
from lfric_swe.psy.stencils import NEIGHBOURHOOD_EDGES, Stencil

GAUSS = (0.5 - 0.5 / math.sqrt(3), 0.5 + 0.5 / math.sqrt(3))
FLUXES = 16  # in a cell's neighbourhood: its own 4, then each neighbour's other 3
GAUSS_VALUES = 8  # a vector's two components at each of the four points


@helper
def recover(values: Array, weights: Array, u: Array, edges: Array) -> None:
    """The neighbourhood's fluxes times weights[edge, value]."""
    for k in range(len(values)):
        total = weights[0, k] * u[edges[0]]
        for j in range(1, FLUXES):
            total += weights[j, k] * u[edges[j]]
        values[k] = total


@helper
def _against_basis(side: int, vectors: Array) -> float:
    """The mean over the Gauss points of a side's basis function dotted with `vectors`."""
    total = 0.0
    for q in range(4):
        axis = 1 - side % 2
        total += flux_basis(side, GAUSS[q % 2], GAUSS[q // 2])[axis] * vectors[2 * q + axis]
    return 0.25 * total


@kernel(CELLS)
def momentum_and_energy(
    cell: int,
    momentum: Write[V2, 4],
    kinetic: Write[V2],
    u: Read[V1, NEIGHBOURHOOD_EDGES],
    winds: Read[V2, FLUXES, GAUSS_VALUES],
    metric: Read[V2, 4, 4],
    edges: Row[NEIGHBOURHOOD_EDGES],
) -> None:
    """∫ w·u for each side's test function, and the reference-cell mean of |u|² / 2."""
    wind, lowered = scratch(GAUSS_VALUES), scratch(GAUSS_VALUES)
    recover(wind, winds[cell], u, edges)
    energy = 0.0
    for q in range(4):
        a, b = wind[2 * q], wind[2 * q + 1]
        lowered[2 * q] = metric[cell, q, 0] * a + metric[cell, q, 1] * b
        lowered[2 * q + 1] = metric[cell, q, 1] * a + metric[cell, q, 2] * b
        energy += metric[cell, q, 3] * (a * lowered[2 * q] + b * lowered[2 * q + 1])
    kinetic[cell] = energy / 8
    for side in range(4):
        momentum[cell, side] = _against_basis(side, lowered)


@kernel(CELLS)
def add_gradient(
    cell: int,
    terms: Write[V2, 4],
    momentum: Read[V2, 4],
    weight: float,
    kinetic: Read[V2],
    geopot: Read[V2, Stencil],
    surface: Read[V2, Stencil],
    shift: Read[V2, 8],
    cells: Row[Stencil],
) -> None:
    """u + weight ∇(K + Φ + Φs) in weak form, which needs means over the reference cell."""
    height = geopot[cell] + surface[cell]  # added last, as it dwarfs the remainder
    remainder = kinetic[cell]
    for k in range(shift.shape[1]):
        remainder += shift[cell, k] * (geopot[cells[k + 1]] + surface[cells[k + 1]] - height)
    for side in range(4):
        terms[cell, side] = momentum[cell, side] - weight * (remainder + height)


@kernel(CELLS)
def perp_terms(
    cell: int,
    terms: Write[V2, 4],
    fluxes: Read[V1, NEIGHBOURHOOD_EDGES, :],
    winds: Read[V2, FLUXES, GAUSS_VALUES],
    edges: Row[NEIGHBOURHOOD_EDGES],
) -> None:
    """∫ w·F^⊥ for the flux of qΦ. It has no metric in it."""
    flux = scratch(GAUSS_VALUES)
    recover(flux, winds[cell], fluxes[:, ABSOLUTE_VORTICITY], edges)
    for q in range(4):
        flux[2 * q], flux[2 * q + 1] = -flux[2 * q + 1], flux[2 * q]
    for side in range(4):
        terms[cell, side] = _against_basis(side, flux)


@kernel(CELLS)
def mean_wind(
    cell: int,
    mean: Write[V2, 3],
    u: Read[V1, NEIGHBOURHOOD_EDGES],
    winds: Read[V2, FLUXES, GAUSS_VALUES],
    metric: Read[V2, 4, 4],
    chi: Read[V2, :, 3],
    basis: Table[4, 3, NODES],
    edges: Row[NEIGHBOURHOOD_EDGES],
) -> None:
    """The recovered wind's mean over a cell, as a vector."""
    wind = scratch(GAUSS_VALUES)
    recover(wind, winds[cell], u, edges)
    total = (0.0, 0.0, 0.0)
    for q in range(4):
        _, dx, dy = mapping(chi[cell], basis[q])
        vector = combine(wind[2 * q], dx, wind[2 * q + 1], dy)
        total = combine(1.0, total, 0.25 * metric[cell, q, 3], vector)
    store(mean[cell], total)
