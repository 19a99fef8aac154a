"""Every stencil: for each cell, edge or vertex, a row of its neighbours' indices, or of signs.

docs/kernels.md gives the order of each row. The commonest are in `lfric_swe.psy` too.
"""

from lfric_swe._infrastructure.mesh.elements import (
    FACING_NODES,
    FACING_SIDES,
    NODE_COLUMN,
    NODE_PLACE,
    NODE_ROW,
    SIDE_NODES,
    SIDE_VALUES,
)
from lfric_swe._infrastructure.mesh.stencils import (
    CELL_EDGES,
    CELL_NEIGHBOURS,
    CELL_VERTICES,
    EDGE_CELLS,
    EDGE_EDGES,
    EDGE_OUTWARD,
    EDGE_SIDES,
    EDGE_VERTICES,
    NEIGHBOUR_SIDES,
    NEIGHBOURHOOD_EDGES,
    OUTWARD,
    RECONSTRUCTION_SIZES,
    VERTEX_CELLS,
    VERTEX_CORNERS,
    VERTEX_PRESENT,
    Stencil,
    line_stencils,
    reconstruction_stencil,
)

__all__ = [
    "CELL_EDGES",
    "CELL_NEIGHBOURS",
    "CELL_VERTICES",
    "EDGE_CELLS",
    "EDGE_EDGES",
    "EDGE_OUTWARD",
    "EDGE_SIDES",
    "EDGE_VERTICES",
    "FACING_NODES",
    "FACING_SIDES",
    "NEIGHBOURHOOD_EDGES",
    "NEIGHBOUR_SIDES",
    "NODE_COLUMN",
    "NODE_PLACE",
    "NODE_ROW",
    "OUTWARD",
    "RECONSTRUCTION_SIZES",
    "SIDE_NODES",
    "SIDE_VALUES",
    "VERTEX_CELLS",
    "VERTEX_CORNERS",
    "VERTEX_PRESENT",
    "Stencil",
    "line_stencils",
    "reconstruction_stencil",
]
