"""The equations as time derivatives, for an explicit time scheme to integrate."""

from lfric_swe.algorithms.gungho.dynamics import Changes, Dynamics
from lfric_swe.algorithms.gungho.momentum import Flow
from lfric_swe.algorithms.state import State
from lfric_swe.algorithms.transport.protocol import AdvectingWind
from lfric_swe.algorithms.transport.tracers import TracerTransport
from lfric_swe.kernels.operators.divergence import apply_flux
from lfric_swe.kernels.transport.components import take_component
from lfric_swe.psy import a_times_X, inc_X_plus_bY, invoke, setval_c

_REDUCTION = 1e-6  # mass-matrix solves cut their error by this, as LFRic's do on the plane


class GungHoTendencies:
    """Forces, plus the change that transport by the state's own wind makes in a step, over Δt."""

    def __init__(self, dynamics: Dynamics, dt: float, tracers: TracerTransport | None) -> None:
        self._dynamics, self._dt, self._tracers, area = dynamics, dt, tracers, dynamics.area
        self._changes, self._force = Changes.zero(area.domain), dynamics.mass.field()
        self._absolute_vorticity, self._zero, self._change = (area.like() for _ in range(3))

    def __call__(self, rates: State, state: State) -> None:
        dynamics, changes, area, dt = self._dynamics, self._changes, self._dynamics.area, self._dt
        if not dynamics.momentum.carries_wind:
            dynamics.vorticity.of_nearby_wind(self._absolute_vorticity, state.u, _REDUCTION)
        flow = Flow(state.u, state.geopot, self._absolute_vorticity)
        dynamics.transport(changes, flow, state.buoyancy, AdvectingWind(state.u, dt, area))
        dynamics.momentum_with_forces(self._force, state, 0.0, 1.0)
        invoke(
            inc_X_plus_bY(self._force, 1 / dt, changes.momentum),
            apply_flux(rates.geopot, self._zero, 1.0, changes.mass_flux, area),
            setval_c(rates.u, 0.0),
        )
        dynamics.mass.improve(rates.u, self._force, _REDUCTION)
        if rates.buoyancy:
            invoke(
                take_component(self._change, changes.buoyancy),
                a_times_X(rates.buoyancy, 1 / dt, self._change),
            )
        if self._tracers and rates.tracers:
            self._tracers.rates(rates.tracers, state, changes.mass_flux, dt)
