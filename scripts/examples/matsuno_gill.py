"""The steady response of the tropics to heating (Matsuno 1966, Gill 1980), as a batch job.

The namelist adds the model's own drag and relaxation to the heating that is defined here.

mpiexec -n 2 lfric-swe matsuno_gill.nml --load matsuno_gill.py --restart
"""

import numpy as np

from lfric_swe import Forcing, register, setting
from lfric_swe.psy import DOFS, Read, ReadWrite, invoke, kernel


@kernel(DOFS)
def drain(dof, geopot: ReadWrite, heating: Read, dt: float):
    geopot[dof] -= dt * heating[dof]


@register("matsuno_gill")
class MatsunoGill(Forcing):
    """∂Φ/∂t = -Q. Heating lifts fluid out of the layer, and so takes mass away."""

    heating: float = setting(1e-4, "Peak of Q, m²/s³.")
    width_deg: float = setting(10.0, "Its e-folding distance from 0°E 0°N, degrees.", above=0)

    def start(self, geometry):
        width = np.radians(self.width_deg)
        self.q = geometry.scalar(
            lambda lon, lat: self.heating * np.exp(-(lon**2 + lat**2) / width**2)
        )

    def apply(self, state, clock):
        invoke(drain(state.geopot, self.q, clock.dt))
