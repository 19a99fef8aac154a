"""The fields that a scheme steps, and what it reports about them."""

from dataclasses import dataclass
from typing import NamedTuple

from lfric_swe.psy import Field


@dataclass(frozen=True)
class State:
    """The prognostic fields. On the cubed sphere `u` is in V1 and the others are in V2."""

    u: Field
    geopot: Field  # gravity times the depth of the fluid
    tracers: Field | None = None  # mixing ratios, one to a column


class Integrals(NamedTuple):
    mass: float
    energy: float
    enstrophy: float
    dryness: float  # the greatest -Φ, so negative while all is well
    courant: float


class CourantError(Exception):
    """The wind is too fast for any reasonable number of substeps. Raised on every rank."""
