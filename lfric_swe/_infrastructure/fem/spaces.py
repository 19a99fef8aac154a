"""Function spaces (Kent et al. 2023, section 3.2)."""

from dataclasses import dataclass

from lfric_swe._infrastructure.mesh.partition import Entity


@dataclass(frozen=True)
class Space:
    """What a field's values mean, and the entities that carry them."""

    name: str
    entity: Entity

    def __repr__(self) -> str:
        return self.name


V0 = Space("V0", Entity.VERTICES)  # point values
V1 = Space("V1", Entity.EDGES)  # fluxes along each edge's normal
V1_CURL = Space("V1_CURL", Entity.EDGES)  # circulations along each edge's tangent
V2 = Space("V2", Entity.CELLS)  # cell means
