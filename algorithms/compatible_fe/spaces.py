"""What every transport scheme shares: the cells' metrics, and the masses of RTcf1 and CG1."""

from lfric_swe.algorithms.operators.geometry import Geometry
from lfric_swe.algorithms.operators.mass import CG1_SPECTRUM, MASS_SPECTRUM, AssembledMass
from lfric_swe.kernels.compatible_fe.metric import fit_linear, fit_metric
from lfric_swe.kernels.compatible_fe.momentum import rt1_mass, weak_form
from lfric_swe.kernels.compatible_fe.sizes import CORNERS, LINEAR, METRIC_PARTS, SIDES
from lfric_swe.kernels.compatible_fe.vorticity import cg1_mass, weak_curl
from lfric_swe.psy import V0, V1, V2, Field, SimdField, invoke
from lfric_swe.psy.fem import ON_EDGES, ON_VERTICES


class Spaces:
    """RTcf1 and CG1 on a surface of constant Gaussian `curvature`.

    A vector in weak form is held as "terms": each cell's integrals against its four functions.
    Vorticity is held as a circulation: ζ times `mean_area`, the area of a typical cell.
    """

    def __init__(self, geometry: Geometry, mean_area: float, curvature: float) -> None:
        self.domain, self._rule = domain, rule = geometry.domain, geometry.rule
        self.area, self.mean_area, self.curvature = geometry.area, mean_area, curvature
        self.metric = SimdField(domain, V2, (METRIC_PARTS, LINEAR))
        self.kinetic, self._corners = Field(domain, V2), self.corner_terms()
        rt1_blocks = SimdField(domain, V2, (SIDES, SIDES))
        cg1_blocks = SimdField(domain, V2, (CORNERS, CORNERS))
        invoke(
            fit_metric(self.metric, geometry.chi, rule.basis, rule.points, rule.weights),
            rt1_mass(rt1_blocks, self.metric),
            cg1_mass(cg1_blocks, self.metric, mean_area),
        )
        self.rt1 = AssembledMass(rt1_blocks, V1, ON_EDGES, MASS_SPECTRUM)
        self.cg1 = AssembledMass(cg1_blocks, V0, ON_VERTICES, CG1_SPECTRUM)

    def terms(self) -> Field:
        """A new field for each cell's integrals against its functions of RTcf1."""
        return SimdField(self.domain, V2, (SIDES,))

    def corner_terms(self) -> Field:
        """A new field for each cell's integrals against its functions of CG1."""
        return SimdField(self.domain, V2, (CORNERS,))

    def linear_fit(self, values: Field) -> Field:
        """Values at the geometry's quadrature points, as a linear function in each cell."""
        fit = SimdField(self.domain, V2, (LINEAR,))
        invoke(fit_linear(fit, values, self._rule.points, self._rule.weights))
        return fit

    def weak_form(self, terms: Field, u: Field) -> None:
        """Set `terms` to ∫ w·u, and `kinetic` to each cell's mean of |u|² / 2."""
        invoke(weak_form(terms, self.kinetic, u, self.metric))

    def weak_curl(self, result: Field, terms: Field) -> None:
        """Set `result` to -∫ ∇⊥η·u, which is ∫ η ζ, from the `terms` of u."""
        invoke(weak_curl(self._corners, terms))
        self.cg1.gather(result, self._corners)
