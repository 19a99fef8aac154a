"""Transport alone, by a wind that does not change: Williamson's first test."""

from lfric_swe.algorithms.common.state import State
from lfric_swe.algorithms.mixed_fe.transport import Transport
from lfric_swe.kernels.common.divergence import apply_flux
from lfric_swe.kernels.mixed_fe.transport import as_column, first_column
from lfric_swe.psy import V1, V2, Field, Operator, invoke, setval_X


class Advection:
    def __init__(self, state: State, area: Field, transport: Transport, dt: float) -> None:
        self._state, self._area, self._transport, self._dt = state, area, transport, dt
        self._s, self._fluxes = Operator(area.domain, V2, (1,)), Operator(area.domain, V1, (1,))
        self._start, self._flux = area.like(), state.u.like()

    def step(self) -> None:
        u, geopot = self._state.u, self._state.geopot
        with u.domain.timers.region("transport"):
            invoke(as_column(self._s, geopot), setval_X(self._start, geopot))
            self._transport.mean_flux(self._fluxes, self._s, self._s, u, self._dt)
            invoke(
                first_column(self._flux, self._fluxes),
                apply_flux(geopot, self._start, self._dt, self._flux, self._area),
            )
