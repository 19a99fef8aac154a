"""What every transport scheme shares: the cells' metrics, and the masses of RTcf1 and CG1."""

from lfric_swe.algorithms.common.geometry import Geometry
from lfric_swe.algorithms.common.mass import CG1_SPECTRUM, MASS_SPECTRUM, AssembledMass
from lfric_swe.kernels.compatible_fe.metric import fit_linear, fit_metric
from lfric_swe.kernels.compatible_fe.momentum import rt1_mass, weak_form
from lfric_swe.kernels.compatible_fe.vorticity import cg1_mass, weak_curl
from lfric_swe.psy import V0, V1, V2, Field, Operator, invoke
from lfric_swe.psy.fem import ON_EDGES, ON_VERTICES


class Spaces:
    """A vector in weak form is held as "terms": each cell's integrals against its four functions.

    Vorticity is held as z = ζ `unit`, where `unit` is the mean area of a cell.
    """

    def __init__(self, geometry: Geometry, unit: float, curvature: float) -> None:
        self.domain, self._rule = domain, rule = geometry.domain, geometry.rule
        self.area, self.unit, self.curvature = geometry.area, unit, curvature
        self.metric = Operator(domain, V2, (4, 3))
        self.kinetic, self._corners = Field(domain, V2), self.terms()
        fluxes, corners = (Operator(domain, V2, (4, 4)) for _ in range(2))
        invoke(
            fit_metric(self.metric, geometry.chi, rule.basis, rule.points, rule.weights),
            rt1_mass(fluxes, self.metric),
            cg1_mass(corners, self.metric, unit),
        )
        self.rt1 = AssembledMass(fluxes, V1, ON_EDGES, MASS_SPECTRUM)
        self.cg1 = AssembledMass(corners, V0, ON_VERTICES, CG1_SPECTRUM)

    def terms(self) -> Field:
        """A new field of terms."""
        return Operator(self.domain, V2, (4,))

    def linear_fit(self, values: Field) -> Field:
        """Values at the geometry's quadrature points, as a linear function in each cell."""
        fit = Operator(self.domain, V2, (3,))
        invoke(fit_linear(fit, values, self._rule.points, self._rule.weights))
        return fit

    def weak_form(self, terms: Field, u: Field) -> None:
        """∫ w·u. It leaves each cell's mean of |u|² / 2 in `kinetic`."""
        invoke(weak_form(terms, self.kinetic, u, self.metric))

    def weak_curl(self, result: Field, terms: Field) -> None:
        """-∫ ∇⊥η·u, the right of equation 20."""
        invoke(weak_curl(self._corners, terms))
        self.cg1.gather(result, self._corners)
