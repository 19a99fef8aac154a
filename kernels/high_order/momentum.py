"""The momentum equation's terms, from the recovered wind at 2 by 2 Gauss points."""

import math

from lfric_swe._infrastructure.mesh.stencils import EDGE_SIDES, NEIGHBOURHOOD_EDGES
from lfric_swe.kernels.common.geometry import flux_basis, mapping
from lfric_swe.kernels.common.vectors import combine, store
from lfric_swe.kernels.mixed_fe.momentum import assembled
from lfric_swe.psy import (
    CELLS,
    EDGE_CELLS,
    EDGES,
    READ,
    V1,
    V2,
    WRITE,
    Array,
    field,
    helper,
    kernel,
    scalar,
    scratch,
    stencil,
    table,
)

GAUSS = (0.5 - 0.5 / math.sqrt(3), 0.5 + 0.5 / math.sqrt(3))


@helper
def recover(values: Array, weights: Array, u: Array, edges: Array) -> None:
    """The neighbourhood's fluxes times weights[edge, value]."""
    for k in range(len(values)):
        total = weights[0, k] * u[edges[0]]
        for j in range(1, 16):
            total += weights[j, k] * u[edges[j]]
        values[k] = total


@helper
def _test(side: int, vectors: Array) -> float:
    """The mean over the Gauss points of a side's basis function dotted with `vectors`."""
    total = 0.0
    for q in range(4):
        axis = 1 - side % 2
        total += flux_basis(side, GAUSS[q % 2], GAUSS[q // 2])[axis] * vectors[2 * q + axis]
    return 0.25 * total


@kernel(
    CELLS,
    momentum=field(WRITE, V2),
    kinetic=field(WRITE, V2),
    u=field(READ, V1, via="edges"),
    winds=field(READ, V2),
    metric=field(READ, V2),
    edges=NEIGHBOURHOOD_EDGES,
)
def momentum_and_energy(
    cell: int, momentum: Array, kinetic: Array, u: Array, winds: Array, metric: Array, edges: Array
) -> None:
    """∫ w·u for each side's test function, and the reference-cell mean of |u|² / 2."""
    wind, lowered = scratch(8), scratch(8)
    recover(wind, winds[cell], u, edges)
    energy = 0.0
    for q in range(4):
        a, b = wind[2 * q], wind[2 * q + 1]
        lowered[2 * q] = metric[cell, q, 0] * a + metric[cell, q, 1] * b
        lowered[2 * q + 1] = metric[cell, q, 1] * a + metric[cell, q, 2] * b
        energy += metric[cell, q, 3] * (a * lowered[2 * q] + b * lowered[2 * q + 1])
    kinetic[cell] = energy / 8
    for side in range(4):
        momentum[cell, side] = _test(side, lowered)


@kernel(
    CELLS,
    terms=field(WRITE, V2),
    momentum=field(READ, V2),
    weight=scalar(),
    kinetic=field(READ, V2),
    geopot=field(READ, V2, via="cells"),
    surface=field(READ, V2, via="cells"),
    shift=field(READ, V2),
    cells=stencil(),
)
def add_gradient(
    cell: int,
    terms: Array,
    momentum: Array,
    weight: float,
    kinetic: Array,
    geopot: Array,
    surface: Array,
    shift: Array,
    cells: Array,
) -> None:
    """u + weight ∇(K + Φ + Φs) in weak form, which needs means over the reference cell."""
    height = geopot[cell] + surface[cell]
    small = kinetic[cell]
    for k in range(shift.shape[1]):
        small += shift[cell, k] * (geopot[cells[k + 1]] + surface[cells[k + 1]] - height)
    for side in range(4):
        terms[cell, side] = momentum[cell, side] - weight * (small + height)


@kernel(
    CELLS,
    terms=field(WRITE, V2),
    fluxes=field(READ, V1, via="edges"),
    winds=field(READ, V2),
    edges=NEIGHBOURHOOD_EDGES,
)
def perp_terms(cell: int, terms: Array, fluxes: Array, winds: Array, edges: Array) -> None:
    """∫ w·F^⊥ for the flux of qΦ, in column 1. It has no metric in it."""
    flux = scratch(8)
    recover(flux, winds[cell], fluxes[:, 1], edges)
    for q in range(4):
        flux[2 * q], flux[2 * q + 1] = -flux[2 * q + 1], flux[2 * q]
    for side in range(4):
        terms[cell, side] = _test(side, flux)


@kernel(
    EDGES,
    result=field(WRITE, V1),
    known=field(READ, V1),
    dt=scalar(),
    terms=field(READ, V2, via="cells"),
    cells=EDGE_CELLS,
    sides=EDGE_SIDES,
)
def subtract_terms(
    edge: int, result: Array, known: Array, dt: float, terms: Array, cells: Array, sides: Array
) -> None:
    result[edge] = known[edge] - dt * assembled(terms, cells, sides)


@kernel(
    CELLS,
    mean=field(WRITE, V2),
    u=field(READ, V1, via="edges"),
    winds=field(READ, V2),
    metric=field(READ, V2),
    chi=field(READ, V2),
    basis=table(),
    edges=NEIGHBOURHOOD_EDGES,
)
def mean_wind(
    cell: int,
    mean: Array,
    u: Array,
    winds: Array,
    metric: Array,
    chi: Array,
    basis: Array,
    edges: Array,
) -> None:
    """The recovered wind's mean over a cell, as a vector."""
    wind = scratch(8)
    recover(wind, winds[cell], u, edges)
    total = (0.0, 0.0, 0.0)
    for q in range(4):
        _, dx, dy = mapping(chi[cell], basis[q])
        vector = combine(wind[2 * q], dx, wind[2 * q + 1], dy)
        total = combine(1.0, total, 0.25 * metric[cell, q, 3], vector)
    store(mean[cell], total)
