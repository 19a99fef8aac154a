"""The mesh as a user's kernels see it."""

from collections.abc import Callable
from functools import cached_property

from lfric_swe._cases.problem import Function, Scalar, Wind, filled, wind_from, zero
from lfric_swe._infrastructure.fem.spaces import Space
from lfric_swe._infrastructure.fem.triangles import vertex_positions
from lfric_swe._infrastructure.mesh.base import Reals
from lfric_swe.psy import V1, V2, Field


class MeshGeometry:
    """Fields for kernels to read, in metres. Vectors are (3,) columns, from the planet's centre.

    Each is made when it is first asked for, which every rank must do together.
    """

    def __init__(
        self,
        cell_area: Field,
        project: Callable[[Scalar], Field],
        project_wind: Callable[[Wind], Field],
        measure_edges: Callable[[], tuple[Reals, Reals, Reals]],
    ) -> None:
        self.cell_area, self._domain = cell_area, cell_area.domain
        self._project, self._project_wind = project, project_wind
        self._measure_edges = measure_edges

    def scalar(self, function: Function) -> Field:
        """A function of longitude and latitude, held as the geopotential is."""
        return self._project(filled(function))

    def wind(self, eastward: Function = zero, northward: Function = zero) -> Field:
        """Two functions of longitude and latitude, held as the wind is."""
        return self._project_wind(wind_from(eastward, northward))

    @cached_property
    def cell_centre(self) -> Field:
        cells = self._domain.partition.owned_cell_ids
        return self._field(V2, self._domain.mesh.cell_centres(cells))

    @cached_property
    def vertex_position(self) -> Field:
        return vertex_positions(self._domain)

    @property
    def edge_length(self) -> Field:
        return self._edges[0]

    @property
    def edge_normal(self) -> Field:
        """Of unit length, from the first of EDGE_CELLS to the second."""
        return self._edges[1]

    @property
    def edge_centre(self) -> Field:
        return self._edges[2]

    @cached_property
    def _edges(self) -> list[Field]:
        return [self._field(V1, values) for values in self._measure_edges()]

    def _field(self, space: Space, owned: Reals) -> Field:
        field = Field(self._domain, space, owned.shape[1:])
        field.assign(owned)
        return field
