"""Spectral elements: all values are at the nodes, and are kept as if on the mesh's cells."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from lfric_swe._cases.problem import Scalar, Wind
from lfric_swe._infrastructure.mesh.base import Reals
from lfric_swe._schemes.elements import Elements, Masses
from lfric_swe._settings.config import Config
from lfric_swe.algorithms.operators.laplacian import Laplacians
from lfric_swe.algorithms.spectral_element.geometry import Geometry, by_component, component
from lfric_swe.algorithms.spectral_element.laplacian import NodalLaplacians
from lfric_swe.algorithms.spectral_element.transport import Limiter
from lfric_swe.algorithms.state import State
from lfric_swe.kernels.spectral_element.layout import G11, G12, G22, PER_AREA
from lfric_swe.kernels.spectral_element.maps import covariant, put_component
from lfric_swe.psy import EDGES, V2, Field, SimdField, X_divideby_Y, X_times_Y, invoke, setval_c
from lfric_swe.psy.fem import Domain, sample, sample_wind


class Nodes(Elements):
    def __init__(self, settings: Config, domain: Domain) -> None:
        self.domain, self.geometry = domain, Geometry(domain)
        self.area, self._is_limited = self.geometry.cell_area, settings.transport.tracer_limiter

    @property
    def point_area(self) -> Field:
        return self.geometry.node_area

    @cached_property
    def points(self) -> Field:
        return self.geometry.positions

    def project(self, function: Scalar) -> Field:
        return sample(function, self.geometry.positions)

    def project_wind(self, wind: Wind) -> Field:
        return self.geometry.covariant(sample_wind(wind, self.geometry.positions))

    def sample_coriolis(self, function: Scalar) -> tuple[Field, ...]:
        return (self.project(function),)

    def cell_values(self, field: Field) -> Reals:
        return super().cell_values(self.geometry.cell_means(field))

    def scalar_of(self, values: ArrayLike) -> Field:
        means = super().scalar_of(values)
        return self.geometry.nodal_values(means) if np.ndim(values) else means

    def wind_from_cells(self, vectors: Field) -> Field:
        return self.geometry.covariant(by_component(self.geometry.nodal_values, vectors))

    def wind_points(self) -> Field:
        return self.geometry.positions

    def set_wind(self, u: Field, vectors: Field) -> None:
        invoke(covariant(u, vectors, self.geometry.tangents))

    def masses(self) -> tuple[Masses, Masses]:
        metric, area = self.geometry.metric.owned, self.point_area
        inverse = metric[:, [[G11, G12], [G12, G22]]] * metric[:, PER_AREA, None, None]
        return Masses.on_entities(area, inverse * area.owned[:, None, None]), Masses.lumped(area)

    def laplacians(self) -> Laplacians:
        return NodalLaplacians(self.geometry)

    def tracer_values(self, state: State, which: int) -> Reals:
        """The mean is weighted by the depth, so that a cell's Φ times its m is what it holds.

        A polynomial overshoots between its nodes, so a limited tracer's means are limited too.
        """
        assert state.tracers
        content, means = state.geopot.like(), state.geopot.like()
        depth = self.geometry.cell_means(state.geopot)
        invoke(X_times_Y(content, state.geopot, component(state.tracers, which)))
        invoke(X_divideby_Y(means, self.geometry.cell_means(content), depth))
        if not self._is_limited:
            return super().cell_values(means)
        return self._within_bounds(means, component(state.tracers, which), depth)

    def bounded_cell_values(self, field: Field) -> Reals:
        invoke(setval_c(ones := field.like(), 1.0))
        return self._within_bounds(self.geometry.cell_means(field), field, ones)

    def _within_bounds(self, means: Field, nodal: Field, depth: Field) -> Reals:
        m = SimdField(self.domain, V2, (1,), layered=nodal.layers > 1)
        limiter = Limiter(self.domain, layered=nodal.layers > 1)
        invoke(put_component(m, nodal, 0.0))
        limiter.bound_by(m, with_neighbours=False)
        invoke(put_component(m, means, 0.0))
        limiter.limit(m, depth, self.area)
        return m.owned[:, 0].T.copy()

    def measure_edges(self) -> tuple[Reals, Reals, Reals]:
        """Those of the cells of the output. The scheme itself holds nothing on them."""
        partition, mesh = self.domain.partition, self.domain.mesh
        cells, sides = np.divmod(
            partition.numbering[EDGES].ids[: partition.numbering[EDGES].owned], 4
        )
        corners = np.array([(0, 0), (1, 0), (1, 1), (0, 1)], float)
        around, edges = mesh.cell_points(cells, corners), np.arange(len(cells))
        first, second = around[edges, sides], around[edges, (sides + 1) % 4]
        middles, chords = mesh.onto_surface((first + second) / 2), second - first
        lengths = np.linalg.norm(chords, axis=1)
        normals = np.cross(chords / lengths[:, None], np.cross(*mesh.east_north(middles)))
        if mesh.curvature:
            lengths = 2 * mesh.radius * np.arcsin(lengths / (2 * mesh.radius))
        return lengths, normals, middles
