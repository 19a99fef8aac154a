"""The fourth-order spatial terms, in the published scheme's steps."""

from lfric_swe._schemes.mixed_fe.schemes import AdvectionScheme, MixedElements, SemiImplicitScheme
from lfric_swe.algorithms.high_order.fluxes import ShearedFluxes
from lfric_swe.algorithms.high_order.operators import RecoveredOperators, Recovery
from lfric_swe.algorithms.mixed_fe.operators import Operators
from lfric_swe.algorithms.transport.fluxes import Fluxes, Reconstruction
from lfric_swe.psy import Field

# In calm air, rotation feeds a mode at the cube's corners unless jumps are damped at this times Ω.
_LEAST_DAMPING = 1.4


class _FourthOrder(MixedElements):
    nodes_from_corners = False  # fourth order needs a map that is smooth from cell to cell

    def _discretise(self, f: Field) -> tuple[Operators, Fluxes]:
        geometry = self._geometry
        quartic, quadratic = (Reconstruction(geometry, order, by_area=True) for order in (4, 2))
        recovery = Recovery(geometry)
        least = min(_LEAST_DAMPING * abs(self.config.planet.scaled_omega), 0.5 / self._dt)
        operators = RecoveredOperators(
            geometry, recovery, quadratic, self.surface, f, self._dt, least
        )
        return operators, ShearedFluxes(quartic, quadratic, recovery)


class HighOrderSemiImplicit(_FourthOrder, SemiImplicitScheme):
    """The shallow-water model."""


class HighOrderAdvection(_FourthOrder, AdvectionScheme):
    """The depth alone."""
