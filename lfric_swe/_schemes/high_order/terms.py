"""The fourth-order spatial terms, for the published scheme's steps."""

from lfric_swe._schemes.elements import Background
from lfric_swe._schemes.mixed_fe.terms import MixedTerms
from lfric_swe._schemes.quadrilateral import Quadrilaterals
from lfric_swe._settings.config import Config
from lfric_swe.algorithms.high_order.fluxes import ShearedFluxes
from lfric_swe.algorithms.high_order.operators import RecoveredOperators, Recovery
from lfric_swe.algorithms.physics.layers import Layers
from lfric_swe.algorithms.transport.fluxes import Reconstruction

# In calm air, rotation feeds a mode at the cube's corners unless jumps are damped at this times Ω.
_LEAST_DAMPING = 1.4


def fourth_order_terms(
    settings: Config, elements: Quadrilaterals, background: Background
) -> MixedTerms:
    geometry, dt = elements.geometry, settings.timestepping.dt
    quartic, quadratic = (Reconstruction(geometry, order, by_area=True) for order in (4, 2))
    recovery, f = Recovery(geometry), geometry.average(*background.coriolis)
    least = min(_LEAST_DAMPING * abs(settings.planet.scaled_omega), 0.5 / dt)
    layers = Layers(background.surface, settings.layers.densities)
    operators = RecoveredOperators(geometry, recovery, quadratic, layers, f, dt, least)
    fluxes = ShearedFluxes(quartic, quadratic, recovery)
    return MixedTerms(settings, elements, background, operators, fluxes)
