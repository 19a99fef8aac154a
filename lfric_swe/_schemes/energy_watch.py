"""Tell an unstable run by its energy, which an unforced flow can only keep or lose."""

import math

import numpy as np

from lfric_swe._cases.case import ADVECTION, SHALLOW_WATER
from lfric_swe._schemes.prognostics import WIND_COMPONENTS
from lfric_swe._schemes.scheme import Scheme

# The greatest rise, as a fraction of the energy. Sound runs have risen by 3e-4 at most, with a hill
# half as high as the fluid at C12. In transport the energy is the square of the l2 norm, which a
# wind with no divergence keeps; it has risen by 1.3e-3 at most.
_MOST_RISE = {SHALLOW_WATER: 5e-4, ADVECTION: 5e-2}
# A slight disturbance is hidden by the energy of the resting fluid, but may not double in size.
_MOST_GROWTH, _NOISE = 3.0, 1e-9
_SUSPECT = 0.1  # of the limit


class EnergyWatch:
    """Follows the rise of the energy above its earlier minimum. Until `begin`, all is suspect."""

    def __init__(self) -> None:
        self.least = self._latest = self._size = self._limit = math.nan

    def begin(self, scheme: Scheme, energy: float) -> None:
        """Set the limit from the initial state and its `energy`. Collective."""
        self.least = self._latest = energy
        self._size = abs(energy)
        most_rise = _MOST_RISE.get(scheme.config.case.equations, math.inf) * self._size
        most_growth = _MOST_GROWTH * _available_energy(scheme) + _NOISE * self._size
        self._limit = min(most_rise, most_growth)

    def follow(self, energy: float) -> None:
        self._latest, self.least = energy, min(self.least, energy)

    @property
    def is_unstable(self) -> bool:
        return self._latest - self.least > self._limit

    @property
    def is_suspect(self) -> bool:
        return not self._latest - self.least <= _SUSPECT * self._limit

    def describe(self) -> str:
        rise = (self._latest - self.least) / self._size
        return f"the run is unstable: its energy has risen by {100 * rise:.2g}% with no forcing"


def _available_energy(scheme: Scheme) -> float:
    """Roughly what the fluid has beyond that of a level surface at rest."""
    area, sums = scheme.area.owned, scheme.domain.reductions.sums
    geopot, fields = scheme.cell_values(scheme.state.geopot), scheme.diagnosed_fields()
    weight = np.sqrt(scheme.cell_values(b)) if (b := scheme.state.buoyancy) else 1.0
    surface = weight * geopot + scheme.cell_values(scheme.surface)
    content, total_area = sums(area * surface, area)
    speed_squared = sum(fields[component] ** 2 for component in WIND_COMPONENTS)
    [twice] = sums(area * ((surface - content / total_area) ** 2 + abs(geopot) * speed_squared))
    return twice / 2 / scheme.config.planet.gravity
