"""What a mesh is, as a part of a model."""

from collections.abc import Mapping
from typing import Any, ClassVar, Protocol

from lfric_swe._errors import InputError
from lfric_swe._infrastructure.mesh.base import GlobalMesh, Ids, Reals
from lfric_swe._settings.parts import Part


class Locator(Protocol):
    """Finds cells for a map."""

    spacing: float  # radians

    def locate(self, points: Reals) -> Ids:
        """The cell at the longitude and latitude of each of (..., 3) unit vectors."""


class Mesh(Part):
    """Owns the keys that size a mesh, and builds it. A case or a discretisation chooses it."""

    kind = "mesh"
    small: ClassVar[Mapping[str, object]]  # settings for one that takes no time to build

    def cell_count(self) -> int:
        """Known before anything is allocated."""
        raise NotImplementedError

    def build(self, comm: Any) -> GlobalMesh:
        """Collective."""
        raise NotImplementedError

    def resized(self, edge_cells: int | None, growth: float) -> Mapping[str, object]:
        """Settings for `growth` times so many cells along a side, at the same Courant number."""
        raise InputError(
            "only a cubed sphere can be resized. On this mesh, run a strong study, and set its "
            "size with --set."
        )

    @staticmethod
    def locator(cell_count: int) -> Locator | None:
        """For a surface that is not a sphere, whose cells cannot be found from their corners."""
        return None
