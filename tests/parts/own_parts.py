"""One part of each kind that a user may write, for --load."""

import numpy as np

from lfric_swe import Case, FluxScheme, Forcing, InitialState, TimeScheme, psy, register, setting
from lfric_swe.psy import READ, V1, V2, WRITE, field, inc_X_plus_bY, invoke, kernel, setval_X


@register("westerly")
class Westerly(Case):
    """Williamson's second test, written afresh."""

    speed: float = setting(20.0, "On the equator, m/s.", above=0, at_most=100)

    def initial_state(self):
        planet = self.settings.planet
        fall = planet.radius * planet.omega * self.speed + self.speed**2 / 2

        def geopotential(lon, lat, seconds=0.0):
            return 29420 - fall * np.sin(lat) ** 2

        return InitialState(
            geopotential=geopotential,
            eastward_wind=lambda lon, lat: self.speed * np.cos(lat),
            exact_geopotential=geopotential,
        )


@register("lagged_drag")
class LaggedDrag(Forcing):
    """A drag on the wind of the step before, which a restart must remember."""

    rate: float = setting(1e-6, "1/s.", at_least=0)

    def start(self, geometry):
        self.memory["wind"] = geometry.wind()

    def apply(self, state, clock):
        before = self.memory["wind"]
        invoke(inc_X_plus_bY(state.u, -self.rate * clock.dt, before), setval_X(before, state.u))


@register("two_step")
class TwoStep(TimeScheme):
    """Adams-Bashforth, from a past in which nothing changed."""

    weight: float = setting(1.5, "Of the newer tendency.")

    def start(self, state):
        self.rates, self.memory = state.like(), state.like().fields()

    def step(self, state, dt, tendencies):
        tendencies(self.rates, state)
        for name, x in state.fields().items():
            new, old = self.rates.fields()[name], self.memory[name]
            invoke(
                inc_X_plus_bY(x, self.weight * dt, new),
                inc_X_plus_bY(x, (1 - self.weight) * dt, old),
                setval_X(old, new),
            )


@kernel(
    psy.EDGES,
    flux=field(WRITE, V1),
    wind=field(READ, V1),
    s=field(READ, V2, via="cells"),
    cells=psy.EDGE_CELLS,
)
def donor_flux(edge, flux, wind, s, cells):
    for k in range(s.shape[1]):
        flux[edge, k] = wind[edge] * (s[cells[0], k] if wind[edge] > 0 else s[cells[1], k])


@register("donor_cell")
class DonorCell(FluxScheme):
    def fluxes(self, flux, wind, s):
        invoke(donor_flux(flux, wind, s))
