"""The transport within a semi-implicit step: its predictors, and LFRic's `cheap_update`."""

from lfric_swe.algorithms.gungho.dynamics import Changes, Dynamics
from lfric_swe.algorithms.gungho.momentum import Flow
from lfric_swe.algorithms.state import State
from lfric_swe.algorithms.timestepping.stepper import Stepping
from lfric_swe.algorithms.transport.protocol import AdvectingWind
from lfric_swe.kernels.gungho.carried import capped_predictor
from lfric_swe.kernels.operators.divergence import apply_flux
from lfric_swe.kernels.transport.components import add_component
from lfric_swe.psy import V1, Field, aX_plus_bY, inc_X_plus_bY, invoke, setval_X

# Mass-matrix solves cut their error by this. It can be loose: their winds are only transported,
# and their first guesses err by no more than a step's change.
_REDUCTION = 1e-3


class OuterTransport:
    """Each outer iteration transports the predictors afresh, by the latest mean wind.

    The predictor of Φ and qΦ allows for the explicit part of the divergence, but changes them by
    the fraction `cap` at most. That of the wind is M1⁻¹ of the momentum with its explicit forces.
    """

    def __init__(self, dynamics: Dynamics, stepping: Stepping, cap: float) -> None:
        area = dynamics.area
        self._dynamics, self._area, self._cap = dynamics, area, cap
        self._dt, self._explicit_dt = stepping.dt, stepping.explicit_dt * stepping.use_predictor
        self._flow = Flow(Field(area.domain, V1), area.like(), area.like())
        self._changes, self._wind = Changes.zero(area.domain), Field(area.domain, V1)

    def predict(self, old: State, momentum: Field, absolute_vorticity: Field) -> None:
        """Begin a step from the state `old`, which must keep its values."""
        u, *densities = self._flow
        sources = (old.geopot, absolute_vorticity, self._explicit_dt, self._cap, old.u)
        invoke(capped_predictor(*densities, *sources, self._area))
        if self._dynamics.momentum.carries_wind:
            invoke(setval_X(u, old.u))
            self._dynamics.mass.improve(u, momentum, _REDUCTION)

    def mean_wind(self, old: State, u: Field) -> AdvectingWind:
        """(uⁿ + u) / 2"""
        invoke(aX_plus_bY(self._wind, 0.5, old.u, 0.5, u))
        return AdvectingWind(self._wind, self._dt, self._area)

    def changes(self, old: State, u: Field, outer: int) -> tuple[Changes, AdvectingWind]:
        """What transport does while the new wind is taken to be `u`, and the wind that did it."""
        wind = self.mean_wind(old, u)
        self._dynamics.transport(self._changes, self._flow, old.buoyancy, wind)
        return self._changes, wind


class CheapOuterTransport(OuterTransport):
    """Later iterations carry the last one's results further, by the correction to the wind."""

    def __init__(self, dynamics: Dynamics, stepping: Stepping, cap: float) -> None:
        super().__init__(dynamics, stepping, cap)
        area = dynamics.area
        self._more = Changes.zero(area.domain)
        self._momentum, self._last_u = Field(area.domain, V1), Field(area.domain, V1)
        self._before, self._buoyancy = area.like(), area.like()

    def predict(self, old: State, momentum: Field, absolute_vorticity: Field) -> None:
        super().predict(old, momentum, absolute_vorticity)
        invoke(setval_X(self._momentum, momentum))
        if old.buoyancy:
            invoke(setval_X(self._buoyancy, old.buoyancy))

    def changes(self, old: State, u: Field, outer: int) -> tuple[Changes, AdvectingWind]:
        if outer:
            self._update(u, thermal=old.buoyancy is not None)
            invoke(aX_plus_bY(self._wind, 0.5, u, -0.5, self._last_u))
            wind = AdvectingWind(self._wind, self._dt, self._area, is_correction=True)
            self._dynamics.transport(self._more, self._flow, self._buoyancy, wind)
            pairs = zip(self._changes, self._more, strict=True)
            invoke(*(inc_X_plus_bY(total, 1.0, more) for total, more in pairs))
        else:
            _, wind = super().changes(old, u, outer)
        invoke(setval_X(self._last_u, u))
        return self._changes, wind

    def _update(self, u: Field, *, thermal: bool) -> None:
        """Add the changes so far to the transported fields.

        As in LFRic, a third outer iteration adds the first one's changes a second time.
        """
        flow, total = self._flow, self._changes
        invoke(
            setval_X(self._before, flow.geopot),
            apply_flux(flow.geopot, self._before, self._dt, total.mass_flux, self._area),
            inc_X_plus_bY(self._momentum, 1.0, total.momentum),
            setval_X(flow.u, u),
        )
        self._dynamics.mass.improve(flow.u, self._momentum, _REDUCTION)
        if not self._dynamics.momentum.carries_wind:
            self._dynamics.vorticity.of_nearby_wind(flow.absolute_vorticity, flow.u, _REDUCTION)
        if thermal:
            invoke(
                setval_X(self._before, self._buoyancy),
                add_component(self._buoyancy, self._before, total.buoyancy),
            )
