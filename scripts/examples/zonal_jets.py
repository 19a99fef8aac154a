"""Turbulence that is stirred at small scales and weakly damped gathers into zonal jets.

The stirring and the drag are the model's own. This file adds a column to diagnostics.csv.

mpiexec -n 2 lfric-swe zonal_jets.nml --load zonal_jets.py --restart
"""

from lfric_swe import Forcing, register
from lfric_swe.psy import DOFS, Read, Sum, invoke, kernel


@kernel(DOFS)
def squared_departure(dof, total: Sum, geopot: Read, level: float, area: Read):
    total[dof] = area[dof] * (geopot[dof] - level) ** 2


@register("surface_variance")
class SurfaceVariance(Forcing):
    """It changes nothing, and only watches the potential energy grow."""

    def apply(self, state, clock):
        pass

    def declare_diagnostics(self, geometry):
        level, g = self.settings["ref_gp"], self.settings.planet.gravity

        def potential_energy(state):
            [total] = invoke(squared_departure(state.geopot, level, geometry.cell_area))
            return total / (2 * g)

        return {"available_potential_energy": potential_energy}
