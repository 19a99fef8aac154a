"""A quadrilateral mesh's finite-element coordinates, and fields made from functions on it."""

from lfric_swe.kernels.common.geometry import (
    cell_mean,
    cell_quadrature,
    centre_wind,
    edge_flux,
    edge_quadrature,
)

from lfric_swe._fem.domain import Domain
from lfric_swe._fem.reference import cell_rule, coordinate_nodes, side_rule
from lfric_swe._fem.sampling import ScalarFunction, WindFunction, positions, sample, sample_wind
from lfric_swe.psy import V1, V2, Field, invoke

_FLUX_POINTS = 4


class Geometry:
    """Coordinates `chi` of the given order, with each cell's area and quadrature points."""

    def __init__(self, domain: Domain, coord_order: int) -> None:
        self.domain, self.coord_order = domain, coord_order
        self.chi = positions(domain, coordinate_nodes(coord_order))
        self.centre = cell_rule(1, coord_order)
        self.rule = rule = cell_rule(3, coord_order)
        self.area = Field(domain, V2)
        self.points = Field(domain, V2, (rule.size, 3))
        self.shares = Field(domain, V2, (rule.size,))
        invoke(
            cell_quadrature(self.points, self.shares, self.area, self.chi, rule.basis, rule.weights)
        )

    def cell_means(self, function: ScalarFunction) -> Field:
        """A function of longitude and latitude, in V2."""
        return self.average(sample(function, self.points))

    def average(self, values: Field) -> Field:
        """Values at the quadrature points, in V2."""
        means = Field(self.domain, V2)
        invoke(cell_mean(means, values, self.shares))
        return means

    def fluxes(self, wind: WindFunction) -> Field:
        """A function that gives eastward and northward components, in V1."""
        rule = side_rule(_FLUX_POINTS, self.coord_order)
        points = Field(self.domain, V1, (rule.size, 3))
        normals, u = points.like(), Field(self.domain, V1)
        invoke(edge_quadrature(points, normals, self.chi, rule.basis, rule.weights))
        invoke(edge_flux(u, sample_wind(wind, points), normals))
        return u

    def centre_winds(self, u: Field) -> Field:
        """A field in V1, as vectors at the cells' centres."""
        vectors = Field(self.domain, V2, (3,))
        invoke(centre_wind(vectors, u, self.chi, self.centre.basis))
        return vectors
