"""The non-conforming linear space, and the places of a mesh's vertices."""

from lfric_swe._infrastructure.fem.domain import Domain
from lfric_swe._infrastructure.fem.field import Field
from lfric_swe._infrastructure.fem.spaces import V0, Space
from lfric_swe._infrastructure.mesh.stencils import EDGES

# A vector at each edge's midpoint, as components along the edge's normal and its tangent.
P1NC = Space("P1NC", EDGES)


def vertex_positions(domain: Domain) -> Field:
    """(3,) places of the vertices, halo included."""
    places = Field(domain, V0, (3,))
    places.data[:] = domain.mesh.vertex_points(places.numbering.ids)
    return places
