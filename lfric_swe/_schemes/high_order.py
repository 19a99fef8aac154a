"""The published time step and solver, with this project's fourth-order spatial terms."""

from lfric_swe._schemes.mixed_fe import MixedFiniteElement
from lfric_swe.algorithms.common.geometry import Geometry
from lfric_swe.algorithms.high_order.operators import RecoveredOperators, Recovery, ShearedFluxes
from lfric_swe.algorithms.mixed_fe.operators import MassMatrix, Operators
from lfric_swe.algorithms.mixed_fe.transport import Reconstruction, UpwindFluxes

# In calm air, rotation feeds a mode at the cube's corners unless jumps are damped at this times Ω.
_LEAST_DAMPING = 1.4


class HighOrder(MixedFiniteElement):
    nodes_from_corners = False  # fourth order needs a map that is smooth from cell to cell

    def _discretise(self, geometry: Geometry, mass: MassMatrix) -> tuple[Operators, UpwindFluxes]:
        quartic, quadratic = (Reconstruction(geometry, order, by_area=True) for order in (4, 2))
        recovery = Recovery(geometry)
        least = min(_LEAST_DAMPING * abs(self.config.planet.scaled_omega), 0.5 / self._dt)
        operators = RecoveredOperators(geometry, recovery, quadratic, self.surface, self._dt, least)
        return operators, ShearedFluxes(quartic, quadratic, recovery)
