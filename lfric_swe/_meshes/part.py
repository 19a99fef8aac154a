"""What a mesh is, as a part of a model."""

from collections.abc import Mapping
from typing import Any, ClassVar

from lfric_swe._infrastructure.mesh.base import GlobalMesh
from lfric_swe._io.rectangles import Rectangles
from lfric_swe._settings.parts import Part


class Mesh(Part):
    """Owns the keys that size a mesh, and builds it. A case or a discretisation chooses it."""

    kind = "mesh"
    small: ClassVar[Mapping[str, object]]  # settings for one that takes no time to build
    coordinates: ClassVar[tuple[str, ...]] = ("longitude", "latitude")  # for `Model.field`

    def cell_count(self) -> int:
        """The size of the whole mesh, known before anything is allocated."""
        raise NotImplementedError

    def build(self, comm: Any) -> GlobalMesh:
        """The whole mesh, with its rule for sharing cells among ranks. Collective."""
        raise NotImplementedError

    def resized(self, edge_cells: int | None, growth: float) -> Mapping[str, object]:
        """Settings for `growth` times so many cells along a side, at the same Courant number."""
        raise NotImplementedError

    @staticmethod
    def unrolled(cell_count: int, radius: float) -> Rectangles | None:
        """The plane that it unrolls to, if history files of release 0.1.0 give that in degrees."""
        return None
