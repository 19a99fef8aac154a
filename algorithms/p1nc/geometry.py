"""A triangular mesh's frames and mass matrices."""

from lfric_swe.kernels.p1nc.continuous import gather_shares
from lfric_swe.kernels.p1nc.geometry import flatten_cell, measure_edge, share_area
from lfric_swe.psy import V0, V2, Call, Field, SimdField, X_divideby_Y, invoke, setval_c
from lfric_swe.psy.fem import P1NC, Domain, vertex_positions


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

    def gather(self, result: Field) -> Call:
        """Sum the cells' `shares` on each vertex, and divide by its lumped mass."""
        return gather_shares(result, self.shares, weight=self.inverse_vertex_area)
