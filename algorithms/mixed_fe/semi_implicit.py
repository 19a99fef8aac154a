"""The iterated semi-implicit time step (Kent et al. 2023, section 5)."""

from dataclasses import dataclass

from lfric_swe.algorithms.common.state import State
from lfric_swe.algorithms.mixed_fe.mixed_system import MixedSystem
from lfric_swe.algorithms.mixed_fe.operators import Operators
from lfric_swe.algorithms.mixed_fe.transport import Transport
from lfric_swe.kernels.mixed_fe.transport import first_column, predictor
from lfric_swe.kernels.mixed_fe.vorticity import curl_plus_f
from lfric_swe.psy import V1, V2, Field, Operator, aX_plus_bY, invoke, setval_X


@dataclass(frozen=True)
class Stepping:
    dt: float
    alpha: float
    outer_iterations: int
    inner_iterations: int
    use_predictor: bool


class SemiImplicit:
    """Steps `state` through equations 27 and 28. Call `prepare` whenever the state has changed."""

    def __init__(
        self,
        state: State,
        area: Field,
        f: Field,
        operators: Operators,
        transport: Transport,
        system: MixedSystem,
        stepping: Stepping,
    ) -> None:
        self._state, self._area, self._f, self._stepping = state, area, f, stepping
        self._operators, self._transport, self._system = operators, transport, system
        self.absolute_vorticity, self.geopot_n = area.like(), area.like()
        self._u_n, self._wind, self._known, self._target, self._flux = (
            state.u.like() for _ in range(5)
        )
        self._s, self._predicted = (Operator(area.domain, V2, (2,)) for _ in range(2))
        self._fluxes = Operator(area.domain, V1, (2,))

    def prepare(self) -> None:
        """The time-level n part of equation 29, and qΦ."""
        u, geopot, operators = self._state.u, self._state.geopot, self._operators
        lead = (1 - self._stepping.alpha) * self._stepping.dt
        operators.explicit_terms(self._known, u, geopot, lead)
        invoke(curl_plus_f(self.absolute_vorticity, operators.circulation, self._f, self._area))

    def step(self) -> None:
        state, operators, system = self._state, self._operators, self._system
        u, geopot, dt, alpha = state.u, state.geopot, self._stepping.dt, self._stepping.alpha
        timers = u.domain.timers

        lead = (1 - alpha) * dt if self._stepping.use_predictor else 0.0
        invoke(
            setval_X(self._u_n, u),
            setval_X(self.geopot_n, geopot),
            predictor(
                self._s, self._predicted, geopot, self.absolute_vorticity, lead, u, self._area
            ),
        )
        system.begin_step(geopot)

        for _outer in range(self._stepping.outer_iterations):
            with timers.region("transport"):
                invoke(aX_plus_bY(self._wind, 0.5, self._u_n, 0.5, u))
                self._transport.mean_flux(self._fluxes, self._s, self._predicted, self._wind, dt)
                invoke(first_column(self._flux, self._fluxes))
            operators.subtract_perp(self._target, self._known, dt, self._fluxes)

            for _inner in range(self._stepping.inner_iterations):
                terms = operators.implicit_terms(u, geopot, alpha * dt)
                with timers.region("solve"):
                    system.improve(state, self.geopot_n, terms, self._target, self._flux)
