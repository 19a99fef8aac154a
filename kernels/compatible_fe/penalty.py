"""An interior penalty on jumps in divergence, which section 4 suggests for the vorticity form.

That form damps no divergence, and the cube's edges scatter grid-scale waves into it.
"""

import math

from lfric_swe._infrastructure.mesh.stencils import NEIGHBOUR_SIDES
from lfric_swe.psy import (
    CELL_EDGES,
    CELL_NEIGHBOURS,
    CELLS,
    READ,
    READWRITE,
    V1,
    V2,
    Array,
    field,
    kernel,
    scalar,
)


@kernel(
    CELLS,
    terms=field(READWRITE, V2),
    strength=scalar(),
    spreading=field(READ, V2, via="neighbours"),
    wind=field(READ, V1, via="edges"),
    wind_traces=field(READ, V2, via="neighbours"),
    area=field(READ, V2),
    edges=CELL_EDGES,
    neighbours=CELL_NEIGHBOURS,
    sides=NEIGHBOUR_SIDES,
)
def add_penalty(
    cell: int,
    terms: Array,
    strength: float,
    spreading: Array,
    wind: Array,
    wind_traces: Array,
    area: Array,
    edges: Array,
    neighbours: Array,
    sides: Array,
) -> None:
    """Add `strength` ∫ |v| [∇·w] [∇·F] over the facets. It has no curl, so ζ does not feel it."""
    total = 0.0
    for side in range(4):
        along = 0.5 * (wind_traces[cell, side, 0] - wind_traces[neighbours[side], sides[side], 0])
        sweep = math.sqrt(wind[edges[side]] ** 2 + along**2)
        total += sweep * (spreading[cell] - spreading[neighbours[side]])
    for side in range(4):
        terms[cell, side] += strength * total / area[cell]
