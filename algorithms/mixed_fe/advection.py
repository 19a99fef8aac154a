"""Transport alone, by a wind that does not change: Williamson's first test."""

from lfric_swe.algorithms.mixed_fe.transport import Transport
from lfric_swe.algorithms.state import State
from lfric_swe.algorithms.transport.fluxes import Fluxes
from lfric_swe.kernels.mixed_fe.transport import as_column, flux_of_geopot
from lfric_swe.kernels.operators.divergence import apply_flux
from lfric_swe.psy import V1, V2, Field, SimdField, invoke, setval_X


class Advection:
    def __init__(self, area: Field, fluxes: Fluxes, dt: float) -> None:
        self._area, self._transport, self._dt = area, Transport(area, fluxes, 1, dt), dt
        self._s, self._fluxes = SimdField(area.domain, V2, (1,)), SimdField(area.domain, V1, (1,))
        self._geopot_n, self._flux = area.like(), Field(area.domain, V1)

    def step(self, state: State, courant: float) -> None:
        u, geopot = state.u, state.geopot
        with u.domain.timers.region("transport"):
            invoke(as_column(self._s, geopot), setval_X(self._geopot_n, geopot))
            self._transport.mean_flux(self._fluxes, self._s, self._s, u, courant)
            invoke(
                flux_of_geopot(self._flux, self._fluxes),
                apply_flux(geopot, self._geopot_n, self._dt, self._flux, self._area),
            )
