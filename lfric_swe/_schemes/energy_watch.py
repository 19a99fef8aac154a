"""Tell an unstable run by its energy, which an unforced flow can only keep or lose."""

import math

import numpy as np

from lfric_swe._equations.variables import BUOYANCY, S_GEOPOT, WIND_COMPONENTS
from lfric_swe._schemes.scheme import Scheme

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
        most_rise = scheme.equations.greatest_energy_rise * self._size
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
    area, sums, fields = scheme.elements.area.owned, scheme.domain.reductions.sums, scheme.outputs()
    geopot, weight = scheme.elements.cell_values(scheme.state.geopot), np.ones(1)
    if BUOYANCY in fields:
        weight = np.sqrt(fields[BUOYANCY]())
    surface = weight * geopot + fields[S_GEOPOT]()
    content, total_area = sums(area * surface, area)
    speed_squared = sum(fields[component]() ** 2 for component in WIND_COMPONENTS)
    [twice] = sums(area * ((surface - content / total_area) ** 2 + abs(geopot) * speed_squared))
    return twice / 2 / scheme.config.planet.gravity
