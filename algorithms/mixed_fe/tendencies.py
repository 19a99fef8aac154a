"""The published spatial terms as time derivatives, for any time scheme to integrate."""

from lfric_swe.algorithms.mixed_fe.operators import Operators
from lfric_swe.algorithms.operators.mass import (
    MassMatrix,
    assemble_on_edges,
)
from lfric_swe.algorithms.state import State
from lfric_swe.algorithms.transport.fluxes import Fluxes
from lfric_swe.kernels.operators.divergence import apply_flux
from lfric_swe.kernels.transport.components import as_densities, flux_of_geopot
from lfric_swe.psy import V1, V2, Field, SimdField, aX_plus_bY, invoke, setval_c

_MASS_TOLERANCE = 1e-10


class MixedTendencies:
    """M1 ∂u/∂t = -F^⊥(qΦ) - ∇(K + Φ + Φs) in weak form, and ∂Φ/∂t = -∇·F(Φ).

    `dt` only sets a scale: the wind's tendency is the change in a forward step, over its length.
    """

    def __init__(
        self, area: Field, mass: MassMatrix, operators: Operators, fluxes: Fluxes, dt: float
    ) -> None:
        self._area, self._operators, self._fluxes, self._dt = area, operators, fluxes, dt
        domain = area.domain
        self._mass, self._zero = mass.assembled(), area.like()
        self._momentum, self._stepped, self._change, self._mass_flux = (
            Field(domain, V1) for _ in range(4)
        )
        self._densities, self._flux = SimdField(domain, V2, (2,)), SimdField(domain, V1, (2,))

    def __call__(self, rates: State, state: State) -> None:
        operators, dt, area = self._operators, self._dt, self._area
        operators.update_memory(state.u, cold_start=True)
        now = operators.diagnose(state, 0.0)
        invoke(
            assemble_on_edges(self._momentum, now.momentum),
            as_densities(self._densities, state.geopot, now.absolute_vorticity),
        )
        self._fluxes.in_wind(state.u)(self._flux, self._densities)
        forced = operators.explicit_terms(state, dt, 0.0)
        operators.subtract_perp(self._stepped, forced, dt, self._flux)
        invoke(
            flux_of_geopot(self._mass_flux, self._flux),
            apply_flux(rates.geopot, self._zero, 1.0, self._mass_flux, area),
            aX_plus_bY(self._change, 1 / dt, self._stepped, -1 / dt, self._momentum),
            setval_c(rates.u, 0.0),
        )
        self._mass.improve(rates.u, self._change, _MASS_TOLERANCE)
