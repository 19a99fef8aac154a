"""A triangular mesh's frames and mass matrices, and fields made from functions on it."""

from lfric_swe.kernels.p1nc.continuous import corner_mean, gather_shares
from lfric_swe.kernels.p1nc.geometry import (
    edge_components,
    flatten_cell,
    mean_wind,
    measure_edge,
    share_area,
)
from lfric_swe.psy import V0, V2, Field, Operator, X_divideby_Y, invoke, setval_c
from lfric_swe.psy.fem import (
    P1NC,
    Domain,
    ScalarFunction,
    WindFunction,
    sample,
    sample_wind,
    vertex_positions,
)

# An edge gathers from cells one layer out, and they read their neighbours.
HALO_DEPTH = 2


class Geometry:
    """Each cell laid flat in axes of its own, and the two diagonal mass matrices."""

    def __init__(self, domain: Domain) -> None:
        self.domain, self.places = domain, vertex_positions(domain)
        self.normals, self.widths = Operator(domain, V2, (3, 2)), Operator(domain, V2, (3,))
        self.area = Field(domain, V2)
        invoke(
            flatten_cell(self.normals, self.widths, self.area, self.places), halo_depth=HALO_DEPTH
        )

        self.midpoints, self.inverse_edge_area = Field(domain, P1NC, (3,)), Field(domain, P1NC)
        self.vertex_area, self.inverse_vertex_area, ones = (Field(domain, V0) for _ in range(3))
        self.shares = Operator(domain, V2, (3,))  # room for any cell's shares of its vertices
        invoke(
            measure_edge(self.midpoints, self.inverse_edge_area, self.places, self.area),
            setval_c(ones, 1.0),
            share_area(self.shares, self.area),
            gather_shares(self.vertex_area, self.shares, weight=ones),
            X_divideby_Y(self.inverse_vertex_area, ones, self.vertex_area),
        )

    def at_vertices(self, function: ScalarFunction) -> Field:
        """A function of longitude and latitude, in V0."""
        return sample(function, self.places)

    def at_midpoints(self, function: ScalarFunction) -> Field:
        """A function of longitude and latitude, on the edges."""
        return sample(function, self.midpoints)

    def wind(self, wind: WindFunction) -> Field:
        """A function that gives eastward and northward components, in P1NC."""
        u = Operator(self.domain, P1NC, (2,))
        invoke(edge_components(u, sample_wind(wind, self.midpoints), self.places))
        return u

    def cell_means(self, values: Field) -> Field:
        """A field in V0, in V2."""
        means = Field(self.domain, V2)
        invoke(corner_mean(means, values))
        return means

    def cell_winds(self, u: Field) -> Field:
        """A field in P1NC, as each cell's mean vector in space."""
        vectors = Field(self.domain, V2, (3,))
        invoke(mean_wind(vectors, u, self.places))
        return vectors
