"""Mixing ratios carried by the mass flux, and Zalesak's (1979) flux-corrected limiter.

Each column of `m` is one tracer. `before` and `after` are the geopotential round a substep.
"""

from lfric_swe.kernels.common.divergence import outflow
from lfric_swe.psy import (
    CELL_EDGES,
    CELL_NEIGHBOURS,
    CELLS,
    EDGE_CELLS,
    EDGES,
    OUTWARD,
    READ,
    READWRITE,
    V1,
    V2,
    WRITE,
    Array,
    field,
    kernel,
    scalar,
    stencil,
)


@kernel(
    CELLS,
    content=field(WRITE, V2),
    before=field(READ, V2),
    after=field(READ, V2),
    area=field(READ, V2),
)
def least_content(cell: int, content: Array, before: Array, after: Array, area: Array) -> None:
    """The least fluid that a cell holds during a step."""
    content[cell] = area[cell] * min(before[cell], after[cell])


@kernel(
    CELLS,
    result=field(WRITE, V2),
    m=field(READ, V2),
    before=field(READ, V2),
    after=field(READ, V2),
    dt=scalar(),
    flux=field(READ, V1, via="edges"),
    area=field(READ, V2),
    edges=CELL_EDGES,
    outward=OUTWARD,
)
def tracer_stage(
    cell: int,
    result: Array,
    m: Array,
    before: Array,
    after: Array,
    dt: float,
    flux: Array,
    area: Array,
    edges: Array,
    outward: Array,
) -> None:
    """after result = before m - Δt ∇·flux"""
    for k in range(m.shape[1]):
        lost = dt * outflow(flux[:, k], edges, outward) / area[cell]
        result[cell, k] = (before[cell] * m[cell, k] - lost) / after[cell]


@kernel(
    CELLS,
    blend=field(READWRITE, V2),
    m=field(READ, V2),
    second=field(READ, V2),
    before=field(READ, V2),
    after=field(READ, V2),
)
def blend_tracer_stages(
    cell: int, blend: Array, m: Array, second: Array, before: Array, after: Array
) -> None:
    """(m⁽¹⁾ + m⁽²⁾ + 4 m⁽³⁾) / 6, where `blend` comes as a stage from m with the second's flux."""
    for k in range(m.shape[1]):
        amount = 2 * before[cell] * m[cell, k] + after[cell] * (second[cell, k] + blend[cell, k])
        third = amount / (2 * (before[cell] + after[cell]))
        blend[cell, k] = (m[cell, k] + second[cell, k] + 4 * third) / 6


@kernel(
    CELLS,
    allowed=field(WRITE, V2),
    m=field(READ, V2, via="around"),
    before=field(READ, V2),
    after=field(READ, V2),
    dt=scalar(),
    flux=field(READ, V1, via="edges"),
    mass_flux=field(READ, V1, via="edges"),
    area=field(READ, V2),
    around=stencil(),
    neighbours=CELL_NEIGHBOURS,
    edges=CELL_EDGES,
    outward=OUTWARD,
)
def allowed_corrections(
    cell: int,
    allowed: Array,
    m: Array,
    before: Array,
    after: Array,
    dt: float,
    flux: Array,
    mass_flux: Array,
    area: Array,
    around: Array,
    neighbours: Array,
    edges: Array,
    outward: Array,
) -> None:
    """The fractions of its gains and losses beyond first order that keep a cell within bounds."""
    for k in range(m.shape[1]):
        least = most = m[cell, k]
        for member in range(len(around)):
            least, most = min(least, m[around[member], k]), max(most, m[around[member], k])
        amount = before[cell] * m[cell, k] * area[cell] / dt
        gain = loss = 0.0
        for side in range(len(edges)):
            leaving = outward[side] * mass_flux[edges[side]]
            first_order = leaving * (m[cell, k] if leaving > 0 else m[neighbours[side], k])
            correction = outward[side] * flux[edges[side], k] - first_order
            amount -= first_order
            gain, loss = gain + max(-correction, 0.0), loss + max(correction, 0.0)
        room = after[cell] * area[cell] / dt
        headroom, reserve = max(room * most - amount, 0.0), max(amount - room * least, 0.0)
        allowed[cell, k, 0] = 1.0 if gain <= headroom else headroom / gain
        allowed[cell, k, 1] = 1.0 if loss <= reserve else reserve / loss


@kernel(
    EDGES,
    flux=field(READWRITE, V1),
    mass_flux=field(READ, V1),
    m=field(READ, V2, via="cells"),
    allowed=field(READ, V2, via="cells"),
    cells=EDGE_CELLS,
)
def limit_flux(
    edge: int, flux: Array, mass_flux: Array, m: Array, allowed: Array, cells: Array
) -> None:
    """Keep as much of the flux's correction to first order as both cells allow."""
    for k in range(m.shape[1]):
        first_order = mass_flux[edge] * (m[cells[0], k] if mass_flux[edge] > 0 else m[cells[1], k])
        correction = flux[edge, k] - first_order
        if correction > 0:
            fraction = min(allowed[cells[0], k, 1], allowed[cells[1], k, 0])
        else:
            fraction = min(allowed[cells[0], k, 0], allowed[cells[1], k, 1])
        flux[edge, k] = first_order + fraction * correction
