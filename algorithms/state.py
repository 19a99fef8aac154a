"""The fields that a scheme steps, and what it reports about them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from lfric_swe.psy import Field


@dataclass(frozen=True)
class State:
    """The prognostic fields. On the cubed sphere `u` is in V1 and the others are in V2."""

    u: Field
    geopot: Field  # gravity times the depth of the fluid
    tracers: Field | None = None  # mixing ratios, one to a column
    others: Mapping[str, Field] = field(default_factory=dict)  # any further variables, by name

    @classmethod
    def of(cls, fields: Mapping[str, Field]) -> "State":
        others = dict(fields)
        return cls(others.pop("u"), others.pop("geopot"), others.pop("tracers", None), others)

    def fields(self) -> dict[str, Field]:
        """The fields by name, with the tracers only if there are any."""
        tracers = {} if self.tracers is None else {"tracers": self.tracers}
        return {"u": self.u, "geopot": self.geopot, **tracers, **self.others}

    def dynamics(self) -> dict[str, Field]:
        """All but the tracers."""
        return {"u": self.u, "geopot": self.geopot, **self.others}

    @property
    def buoyancy(self) -> Field | None:
        """b of the thermal equations, relative to that of gravity alone."""
        return self.others.get("buoyancy")

    def like(self) -> "State":
        """A new state of zeros."""
        return State.of({name: values.like() for name, values in self.fields().items()})


@dataclass(frozen=True)
class Stepping:
    """The settings of an iterated semi-implicit step."""

    dt: float
    alpha: float
    outer_iterations: int
    inner_iterations: int
    use_predictor: bool

    @property
    def fluxes_follow_wind(self) -> bool:
        """Whether the transport's fluxes are brought up to date between inner iterations.

        As published they are not, so each solve undoes the implicit terms of the one before. That
        is stable only if outer iterations come in pairs, of which the second restores them.
        """
        inner, outer = self.inner_iterations, self.outer_iterations
        return inner > 2 or (inner == 2 and outer % 2 == 1)


class StepReport(NamedTuple):
    """What a semi-implicit step did: it made Φ = geopot_n - Δt ∇·mass_flux."""

    geopot_n: Field
    mass_flux: Field
    solver_iterations: int


class Integrals(NamedTuple):
    mass: float
    energy: float
    enstrophy: float
    minus_min_geopot: float  # found as the greatest -Φ, so negative while all is well
    courant: float


class CourantError(Exception):
    """The wind is too fast for any reasonable number of substeps. Raised on every rank."""
