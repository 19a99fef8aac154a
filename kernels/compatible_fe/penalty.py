"""An interior penalty on jumps in divergence, as Bendall and Wimmer (2023) suggest in section 4.

The vorticity form damps no divergence, and the cube's edges scatter grid-scale waves into it.
"""

import math

from lfric_swe.kernels.compatible_fe.sizes import RT1_TRACE, SIDES
from lfric_swe.psy import CELLS, V1, V2, Read, ReadWrite, Row, kernel
from lfric_swe.psy.stencils import CELL_EDGES, CELL_NEIGHBOURS, NEIGHBOUR_SIDES


@kernel(CELLS)
def add_penalty(
    cell: int,
    terms: ReadWrite[V2, SIDES],
    strength: float,
    divergence: Read[V2, CELL_NEIGHBOURS],
    wind: Read[V1, CELL_EDGES],
    wind_traces: Read[V2, CELL_NEIGHBOURS, SIDES, RT1_TRACE],
    area: Read[V2],
    edges: Row[CELL_EDGES],
    neighbours: Row[CELL_NEIGHBOURS],
    sides: Row[NEIGHBOUR_SIDES],
) -> None:
    """Add `strength` ∫ |v| [∇·w] [∇·F] over the facets. It has no curl, so ζ does not feel it."""
    total = 0.0
    for side in range(SIDES):
        tangential = 0.5 * (
            wind_traces[cell, side, 0] - wind_traces[neighbours[side], sides[side], 0]
        )
        speed_times_length = math.sqrt(wind[edges[side]] ** 2 + tangential**2)
        total += speed_times_length * (divergence[cell] - divergence[neighbours[side]])
    for side in range(SIDES):
        terms[cell, side] += strength * total / area[cell]
