"""The elements of Radcliffe (2007): P1NC for the wind, and P1 for all else."""

import numpy as np
from numpy.typing import ArrayLike

from lfric_swe._cases.problem import Scalar, Wind
from lfric_swe._infrastructure.mesh.base import Reals, onto_sphere
from lfric_swe._schemes.elements import Elements, Masses
from lfric_swe._settings.config import Config
from lfric_swe.algorithms.operators.laplacian import Laplacians
from lfric_swe.algorithms.p1nc.geometry import Geometry
from lfric_swe.algorithms.p1nc.laplacian import TriangularLaplacians
from lfric_swe.algorithms.state import State
from lfric_swe.kernels.p1nc.continuous import corner_mean
from lfric_swe.kernels.p1nc.geometry import edge_components, mean_of_cells, share_area
from lfric_swe.psy import EDGE_VERTICES, EDGES, V0, Field, SimdField, invoke
from lfric_swe.psy.fem import P1NC, Domain, sample, sample_wind


class Triangles(Elements):
    """The wind is at the midpoints of edges, and the geopotential at vertices."""

    def __init__(self, settings: Config, domain: Domain) -> None:
        self.domain, self.geometry = domain, Geometry(domain)
        self.area = self.geometry.area

    def project(self, function: Scalar) -> Field:
        return sample(function, self.geometry.positions)

    def project_wind(self, wind: Wind) -> Field:
        return self._in_edge_frames(sample_wind(wind, self.geometry.midpoints))

    def sample_coriolis(self, function: Scalar) -> tuple[Field, ...]:
        return sample(function, self.geometry.midpoints), self.project(function)

    def scalar_of(self, values: ArrayLike) -> Field:
        """Each vertex's area-weighted mean of its cells' values, which keeps the integral."""
        amounts, result = super().scalar_of(values * self.area.owned), Field(self.domain, V0)
        invoke(share_area(self.geometry.shares, amounts), self.geometry.gather(result))
        return result

    def wind_from_cells(self, vectors: Field) -> Field:
        means = self.geometry.midpoints.like()
        invoke(mean_of_cells(means, vectors))
        return self._in_edge_frames(means)

    def _in_edge_frames(self, vectors: Field) -> Field:
        """Cartesian vectors at the edges' midpoints, as a wind in P1NC."""
        u = SimdField(self.domain, P1NC, (2,))
        self.set_wind(u, vectors)
        return u

    def wind_points(self) -> Field:
        return self.geometry.midpoints

    def set_wind(self, u: Field, vectors: Field) -> None:
        invoke(edge_components(u, vectors, self.geometry.positions))

    @property
    def scalar_area(self) -> Field:
        return self.geometry.vertex_area

    def masses(self) -> tuple[Masses, Masses]:
        per_area = self.geometry.inverse_edge_area
        of_wind = Masses.on_entities(per_area, np.eye(2) / per_area.owned[:, None, None])
        return of_wind, Masses.lumped(self.geometry.vertex_area)

    def laplacians(self) -> Laplacians:
        return TriangularLaplacians(self.geometry)

    def cell_values(self, field: Field) -> Reals:
        """Each cell's mean of a field on the vertices."""
        means = self.area.like()
        invoke(corner_mean(means, field))
        return means.owned.copy()

    def tracer_values(self, state: State, component: int) -> Reals:
        """The mean is weighted by the depth, so that a cell's Φ times its m is what it holds."""
        assert state.tracers
        content = state.geopot.like()
        content.assign(state.geopot.owned * state.tracers.owned[:, component])
        return self.cell_values(content) / self.cell_values(state.geopot)

    def measure_edges(self) -> tuple[Reals, Reals, Reals]:
        partition, radius = self.domain.partition, self.domain.mesh.radius
        ends = EDGE_VERTICES.build(partition)[: partition.numbering[EDGES].owned]
        first, second = self.geometry.positions.data[ends.T]
        lengths = 2 * radius * np.arcsin(np.linalg.norm(second - first, axis=1) / (2 * radius))
        return (
            lengths,
            onto_sphere(np.cross(second, first), 1.0),
            onto_sphere(first + second, radius),
        )
