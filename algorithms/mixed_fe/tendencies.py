"""The published spatial terms as time derivatives, for any time scheme to integrate."""

from lfric_swe.algorithms.mixed_fe.operators import Diagnosis, Operators
from lfric_swe.algorithms.operators.mass import MASS_SPECTRUM, AssembledMass, MassMatrix
from lfric_swe.algorithms.state import State
from lfric_swe.algorithms.transport.fluxes import Fluxes
from lfric_swe.kernels.mixed_fe.transport import as_densities, flux_of_geopot
from lfric_swe.kernels.operators.divergence import apply_flux
from lfric_swe.psy import V1, V2, Field, SimdField, aX_plus_bY, invoke, setval_c, setval_X
from lfric_swe.psy.fem import ON_EDGES

_MASS_TOLERANCE = 1e-10


class Tendencies:
    """M1 ∂u/∂t = -F^⊥(qΦ) - ∇(K + Φ + Φs) in weak form, and ∂Φ/∂t = -∇·F(Φ).

    `dt` only sets a scale: the wind's tendency is the change in a forward step, over its length.
    """

    def __init__(
        self, area: Field, mass: MassMatrix, operators: Operators, fluxes: Fluxes, dt: float
    ) -> None:
        self._area, self._operators, self._fluxes, self._dt = area, operators, fluxes, dt
        domain = area.domain
        self._mass, self._zero = AssembledMass(mass.local, V1, ON_EDGES, MASS_SPECTRUM), area.like()
        self._momentum, self._stepped, self._change, self._mass_flux = (
            Field(domain, V1) for _ in range(4)
        )
        self._densities, self._flux = SimdField(domain, V2, (2,)), SimdField(domain, V1, (2,))

    def diagnose(self, state: State) -> Diagnosis:
        """The state's diagnosis for a step of no length, so that its explicit terms are M1 u."""
        self._operators.update_memory(state.u, cold_start=True)
        return self._operators.diagnose(state, 0.0, 0.0)

    def __call__(self, rates: State, state: State) -> None:
        u, geopot, dt, area = state.u, state.geopot, self._dt, self._area
        invoke(setval_X(self._momentum, self.diagnose(state).explicit_terms))
        now = self._operators.diagnose(state, dt, 0.0)
        invoke(as_densities(self._densities, geopot, now.absolute_vorticity))
        self._fluxes.in_wind(u)(self._flux, self._densities)
        self._operators.subtract_perp(self._stepped, now.explicit_terms, dt, self._flux)
        invoke(
            flux_of_geopot(self._mass_flux, self._flux),
            apply_flux(rates.geopot, self._zero, 1.0, self._mass_flux, area),
            aX_plus_bY(self._change, 1 / dt, self._stepped, -1 / dt, self._momentum),
            setval_c(rates.u, 0.0),
        )
        self._mass.improve(rates.u, self._change, _MASS_TOLERANCE)
