"""The equations as time derivatives, for an explicit time scheme to integrate."""

from lfric_swe.algorithms.gungho.equations import Changes, ThermalEquations
from lfric_swe.algorithms.gungho.momentum import Flow
from lfric_swe.algorithms.gungho.wind import AdvectingWind
from lfric_swe.algorithms.operators.mass import AssembledMass
from lfric_swe.algorithms.operators.vorticity import Vorticity
from lfric_swe.algorithms.state import State
from lfric_swe.kernels.gungho.carried import add_column
from lfric_swe.kernels.operators.divergence import apply_flux
from lfric_swe.psy import a_times_X, inc_X_plus_bY, invoke, setval_c

_REDUCTION = 1e-6  # mass-matrix solves cut their error by this, as LFRic's do on the plane


class Tendencies:
    """Forces, plus the change that transport by the state's own wind makes in a step, over Δt."""

    def __init__(
        self,
        equations: ThermalEquations,
        wind: AdvectingWind,
        mass: AssembledMass,
        vorticity: Vorticity,
    ) -> None:
        self._equations, self._wind, self._mass, self._vorticity = equations, wind, mass, vorticity
        self._changes, self._force = Changes.zero(wind.area.domain), wind.u.like()
        self._absolute_vorticity, self._zero, self._change = (wind.area.like() for _ in range(3))

    def __call__(self, rates: State, state: State) -> None:
        wind, changes = self._wind, self._changes
        if not self._equations.momentum.carries_wind:
            self._vorticity.of_nearby_wind(self._absolute_vorticity, state.u, _REDUCTION)
        wind.set(1.0, state.u, 0.0, state.u)
        flow = Flow(state.u, state.geopot, self._absolute_vorticity)
        self._equations.transport(changes, flow, state.buoyancy)
        self._equations.momentum_with_forces(self._force, state, 0.0, 1.0)
        invoke(
            inc_X_plus_bY(self._force, 1 / wind.dt, changes.momentum),
            apply_flux(rates.geopot, self._zero, 1.0, changes.mass_flux, wind.area),
            setval_c(rates.u, 0.0),
        )
        self._mass.improve(rates.u, self._force, _REDUCTION)
        if rates.buoyancy:
            invoke(
                add_column(self._change, self._zero, changes.buoyancy),
                a_times_X(rates.buoyancy, 1 / wind.dt, self._change),
            )
