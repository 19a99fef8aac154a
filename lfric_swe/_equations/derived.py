"""Fields that follow, cell by cell, from others: for history.nc, `plot` and `Model.field` alike."""

from collections.abc import Callable, Collection
from dataclasses import dataclass

import numpy as np

from lfric_swe._equations.variables import GEOPOT, S_GEOPOT, WIND_COMPONENTS
from lfric_swe._io.variables import Variable
from lfric_swe._maths.sphere import Reals

TOTAL_GEOPOT = Variable("total_geopot", "m2 s-2", "free-surface geopotential")
HEIGHT = Variable("height", "m", "free-surface height")
WIND_SPEED = Variable("wind_speed", "m s-1", "wind speed", "wind_speed")


@dataclass(frozen=True)
class Derivation:
    variable: Variable
    parts: tuple[Variable, ...]
    formula: Callable[..., Reals]  # of the parts, and then of gravity if it `needs_gravity`

    @property
    def needs_gravity(self) -> bool:
        return HEIGHT in (self.variable, *self.parts)

    def values(self, read: Callable[[str], Reals], gravity: float) -> Reals:
        parts = [read(part.name) for part in self.parts]
        return self.formula(*parts, gravity) if self.needs_gravity else self.formula(*parts)


def upper_surfaces(depths: Reals, ground: Reals) -> Reals:
    """The geopotential of the free surface; or, given (layer, cell) depths, of each layer's top."""
    return (depths if depths.ndim == 1 else np.cumsum(depths[::-1], axis=0)[::-1]) + ground


def _depths(surfaces: Reals, ground: Reals) -> Reals:
    return surfaces - (ground if surfaces.ndim == 1 else np.vstack([surfaces[1:], ground]))


# In order of preference. The later ones serve a file that io.fields has left without geopot.
_DERIVATIONS = (
    Derivation(TOTAL_GEOPOT, (GEOPOT, S_GEOPOT), upper_surfaces),
    Derivation(HEIGHT, (GEOPOT, S_GEOPOT), lambda x, ground, g: upper_surfaces(x, ground) / g),
    Derivation(WIND_SPEED, WIND_COMPONENTS, np.hypot),
    Derivation(TOTAL_GEOPOT, (HEIGHT,), np.multiply),
    Derivation(HEIGHT, (TOTAL_GEOPOT,), np.divide),
    Derivation(GEOPOT, (TOTAL_GEOPOT, S_GEOPOT), _depths),
    Derivation(GEOPOT, (HEIGHT, S_GEOPOT), lambda x, ground, g: _depths(x * g, ground)),
)


def derivations(stored: Collection[str]) -> dict[str, Derivation]:
    """What else can be made from the fields of these names."""
    found: dict[str, Derivation] = {}
    for each in _DERIVATIONS:
        if each.variable.name not in stored and all(part.name in stored for part in each.parts):
            found.setdefault(each.variable.name, each)
    return found
