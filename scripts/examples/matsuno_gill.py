"""The steady response of the tropics to heating (Matsuno 1966, Gill 1980), as a batch job.

mpiexec -n 2 lfric-swe matsuno_gill.nml --load matsuno_gill.py --restart
"""

import numpy as np

from lfric_swe import Case, Forcing, InitialState, register, setting
from lfric_swe.psy import CELLS, DOFS, V2, Read, ReadWrite, invoke, kernel

DAY = 86400.0


@register("resting")
class Resting(Case):
    """Fluid at rest, whose gravity waves travel at `wave_speed`."""

    wave_speed: float = setting(30.0, "Square root of the geopotential, m/s.", above=0)

    def initial_state(self):
        return InitialState(geopotential=lambda lon, lat: self.wave_speed**2)


@kernel(DOFS)
def damp_wind(dof, u: ReadWrite, loss: float):
    u[dof] /= 1 + loss


@kernel(CELLS)
def relax(cell, geopot: ReadWrite[V2], target: Read[V2], loss: float):
    geopot[cell] = (geopot[cell] + loss * target[cell]) / (1 + loss)


@register("matsuno_gill")
class MatsunoGill(Forcing):
    """∂u/∂t = -u/τ and ∂Φ/∂t = -(Φ - c²)/τ - Q, by backward Euler. Heating Q takes mass away."""

    heating: float = setting(1e-4, "Peak of Q, m²/s³.")
    width_deg: float = setting(10.0, "Its e-folding distance from 0°E 0°N, degrees.", above=0)
    damping_days: float = setting(2.0, "τ, days.", above=0)

    def start(self, geometry):
        rest, width = self.settings.resting.wave_speed**2, np.radians(self.width_deg)
        fall = self.heating * self.damping_days * DAY
        self.target = geometry.scalar(
            lambda lon, lat: rest - fall * np.exp(-(lon**2 + lat**2) / width**2)
        )

    def apply(self, state, clock):
        loss = clock.dt / (self.damping_days * DAY)
        invoke(damp_wind(state.u, loss), relax(state.geopot, self.target, loss))
