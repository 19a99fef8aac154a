"""What a forcing can ask of the model that it acts on, besides the mesh."""

from collections.abc import Callable
from functools import cached_property

from lfric_swe._schemes.elements import Elements
from lfric_swe._schemes.geometry import MeshGeometry
from lfric_swe.algorithms.state import State
from lfric_swe.psy import Field


class ModelGeometry(MeshGeometry):
    """These work alike in every discretisation. Every rank must use them together."""

    def __init__(self, elements: Elements, surface: Field, initial: Callable[[], State]) -> None:
        super().__init__(elements)
        self.surface_geopotential: Field = surface  # of the ground, held as the geopotential is
        self._initial = initial

    def initial_state(self) -> State:
        """A new copy of the case's state: balanced if that is asked, but not perturbed."""
        return self._initial()

    @cached_property
    def wind_points(self) -> Field:
        """Where the wind is held: three Cartesian components, m."""
        return self._elements.wind_points()

    def set_wind(self, u: Field, vectors: Field) -> None:
        """Set a field like the wind from Cartesian vectors, in a field like `wind_points`."""
        self._elements.set_wind(u, vectors)
