"""The published or the fourth-order spatial terms as time derivatives, for any time scheme."""

from lfric_swe.algorithms.mixed_fe.operators import Operators
from lfric_swe.algorithms.operators.mass import AssembledMass, assemble_on_edges
from lfric_swe.algorithms.physics.buoyancy import Buoyancy
from lfric_swe.algorithms.state import State
from lfric_swe.algorithms.transport.fluxes import Fluxes
from lfric_swe.algorithms.transport.tracers import TracerTransport
from lfric_swe.kernels.operators.divergence import apply_flux
from lfric_swe.kernels.transport.components import as_densities, flux_of_geopot
from lfric_swe.psy import V1, V2, Field, SimdField, aX_plus_bY, invoke


class MixedTendencies:
    """M ∂u/∂t = -F^⊥(qΦ) - ∇(K + Φ + Φs) in weak form, and ∂Φ/∂t = -∇·F(Φ).

    `dt` only sets a scale: the wind's tendency is the change in a forward step, over its length.
    """

    def __init__(
        self,
        area: Field,
        mass: AssembledMass,
        operators: Operators,
        fluxes: Fluxes,
        dt: float,
        buoyancy: Buoyancy | None,
        tracers: TracerTransport | None,
    ) -> None:
        self._area, self._operators, self._fluxes, self._dt = area, operators, fluxes, dt
        self._mass, self._buoyancy, self._tracers = mass, buoyancy, tracers
        self._zero, domain = area.like(), area.domain
        self._momentum, self._stepped, self._change, self._mass_flux = (
            Field(domain, V1, layered=True) for _ in range(4)
        )
        self._densities, self._flux = (
            SimdField(domain, space, (2,), layered=True) for space in (V2, V1)
        )

    def __call__(self, rates: State, state: State) -> None:
        operators, dt, mass_flux = self._operators, self._dt, self._mass_flux
        operators.update_memory(state.u, cold_start=True)
        now = operators.diagnose(state, 0.0)
        invoke(
            assemble_on_edges(self._momentum, now.momentum),
            as_densities(self._densities, state.geopot, now.absolute_vorticity),
        )
        self._fluxes.in_wind(state.u)(self._flux, self._densities)
        forced = operators.explicit_terms(state, dt, 0.0)
        if self._buoyancy:
            forced = self._buoyancy.subtract(self._change, forced, dt, state)
        operators.subtract_perp(self._stepped, forced, dt, self._flux)
        invoke(
            flux_of_geopot(mass_flux, self._flux),
            apply_flux(rates.geopot, self._zero, 1.0, mass_flux, self._area),
            aX_plus_bY(self._change, 1 / dt, self._stepped, -1 / dt, self._momentum),
        )
        operators.solve_for_wind(rates.u, self._change, self._mass)
        if self._buoyancy:
            self._buoyancy.rate(rates, state, mass_flux)
        if self._tracers and rates.tracers:
            self._tracers.rates(rates.tracers, state, mass_flux, dt)
