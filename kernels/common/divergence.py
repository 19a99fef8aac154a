"""The divergence operator D of Kent et al. (2023), equation 37, and what is made from it."""

from lfric_swe.psy import (
    CELL_EDGES,
    CELLS,
    MAX,
    OUTWARD,
    READ,
    V1,
    V2,
    WRITE,
    Array,
    field,
    helper,
    kernel,
    reduction,
    scalar,
)


@helper
def outflow(flux: Array, edges: Array, outward: Array) -> float:
    """The net flux out of a cell."""
    total = outward[0] * flux[edges[0]]
    for side in range(1, len(edges)):
        total += outward[side] * flux[edges[side]]
    return total


@helper
def gross_outflow(flux: Array, edges: Array, outward: Array) -> float:
    """The flux out of a cell, not counting what comes in."""
    total = 0.0
    for side in range(len(edges)):
        leaving = outward[side] * flux[edges[side]]
        total += 0.0 if leaving < 0 else leaving
    return total


@kernel(
    CELLS,
    result=field(WRITE, V2),
    u=field(READ, V1, via="edges"),
    area=field(READ, V2),
    edges=CELL_EDGES,
    outward=OUTWARD,
)
def divergence(
    cell: int, result: Array, u: Array, area: Array, edges: Array, outward: Array
) -> None:
    """∇·u"""
    result[cell] = outflow(u, edges, outward) / area[cell]


@kernel(
    CELLS,
    after=field(WRITE, V2),
    before=field(READ, V2),
    dt=scalar(),
    flux=field(READ, V1, via="edges"),
    area=field(READ, V2),
    edges=CELL_EDGES,
    outward=OUTWARD,
)
def apply_flux(
    cell: int,
    after: Array,
    before: Array,
    dt: float,
    flux: Array,
    area: Array,
    edges: Array,
    outward: Array,
) -> None:
    """after = before - Δt ∇·flux, which conserves the integral to round-off."""
    after[cell] = before[cell] - dt * outflow(flux, edges, outward) / area[cell]


@kernel(
    CELLS,
    courant=reduction(MAX),
    dt=scalar(),
    u=field(READ, V1, via="edges"),
    content=field(READ, V2),
    edges=CELL_EDGES,
    outward=OUTWARD,
)
def courant_number(
    cell: int, courant: Array, dt: float, u: Array, content: Array, edges: Array, outward: Array
) -> None:
    """The fraction of a cell's content that leaves it in a step."""
    courant[cell] = dt * gross_outflow(u, edges, outward) / content[cell]
