"""A triangular mesh's frames and mass matrices, and fields made from functions on it."""

from lfric_swe.kernels.p1nc.continuous import corner_mean, gather_shares
from lfric_swe.kernels.p1nc.geometry import (
    edge_components,
    flatten_cell,
    mean_of_cells,
    mean_wind,
    measure_edge,
    share_area,
)
from lfric_swe.psy import V0, V2, Field, SimdField, X_divideby_Y, X_times_Y, invoke, setval_c
from lfric_swe.psy.fem import (
    P1NC,
    Domain,
    ScalarFunction,
    WindFunction,
    sample,
    sample_wind,
    vertex_positions,
)


class Geometry:
    """Each cell laid flat in axes of its own, and the two diagonal mass matrices."""

    def __init__(self, domain: Domain) -> None:
        self.domain, self.positions = domain, vertex_positions(domain)
        self.normals, self.lengths = SimdField(domain, V2, (3, 2)), SimdField(domain, V2, (3,))
        self.area = Field(domain, V2)
        invoke(flatten_cell(self.normals, self.lengths, self.area, self.positions))

        self.midpoints, self.inverse_edge_area = Field(domain, P1NC, (3,)), Field(domain, P1NC)
        self.vertex_area, self.inverse_vertex_area, ones = (Field(domain, V0) for _ in range(3))
        self.shares = SimdField(domain, V2, (3,))  # work space for `gather_shares`
        invoke(
            measure_edge(self.midpoints, self.inverse_edge_area, self.positions, self.area),
            setval_c(ones, 1.0),
            share_area(self.shares, self.area),
            gather_shares(self.vertex_area, self.shares, weight=ones),
            X_divideby_Y(self.inverse_vertex_area, ones, self.vertex_area),
        )

    def at_vertices(self, function: ScalarFunction) -> Field:
        """Sample a function of longitude and latitude at the vertices."""
        return sample(function, self.positions)

    def at_midpoints(self, function: ScalarFunction) -> Field:
        """Sample a function of longitude and latitude at the edges' midpoints."""
        return sample(function, self.midpoints)

    def wind(self, wind: WindFunction) -> Field:
        """Sample eastward and northward components at the midpoints, in each edge's frame."""
        u = SimdField(self.domain, P1NC, (2,))
        invoke(edge_components(u, sample_wind(wind, self.midpoints), self.positions))
        return u

    def cell_means(self, values: Field) -> Field:
        """Each cell's mean of a field on the vertices."""
        means = Field(self.domain, V2)
        invoke(corner_mean(means, values))
        return means

    def cell_winds(self, u: Field) -> Field:
        """Each cell's mean of a wind in P1NC, as a Cartesian vector."""
        vectors = Field(self.domain, V2, (3,))
        invoke(mean_wind(vectors, u, self.positions))
        return vectors

    def from_cells(self, values: Field) -> Field:
        """Each vertex's area-weighted mean of its cells' values, which keeps the integral."""
        amounts, result = values.like(), Field(self.domain, V0)
        invoke(
            X_times_Y(amounts, values, self.area),
            share_area(self.shares, amounts),
            gather_shares(result, self.shares, weight=self.inverse_vertex_area),
        )
        return result

    def wind_from_cells(self, vectors: Field) -> Field:
        """Cartesian vectors in the cells, as a wind in P1NC."""
        means, u = self.midpoints.like(), SimdField(self.domain, P1NC, (2,))
        invoke(mean_of_cells(means, vectors), edge_components(u, means, self.positions))
        return u
