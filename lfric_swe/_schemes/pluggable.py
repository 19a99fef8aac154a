"""The two pieces of the published scheme that a user may replace with parts of their own."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from lfric_swe._errors import InputError
from lfric_swe._schemes.discretisation import Discretisation
from lfric_swe._settings.core import selector
from lfric_swe._settings.parts import Part, PartWithMemory

if TYPE_CHECKING:
    from lfric_swe._schemes.geometry import MeshGeometry
    from lfric_swe.algorithms.state import State
    from lfric_swe.psy import Field


class TimeScheme(PartWithMemory):
    """A way to integrate tendencies, which `time_scheme` names. Override `step`."""

    kind = "time scheme"
    _steps_for_waves = 1  # its default step is the semi-implicit one over this

    def start(self, state: State) -> None:
        """Make work fields, with `state.like()`, and any `memory`, for a state with no past."""

    def step(self, state: State, dt: float, tendencies: Callable[[State, State], None]) -> None:
        """Advance `state` in place. `tendencies(rates, x)` sets `rates` to the time derivative."""
        raise InputError(f"the time scheme {self.name} needs step(self, state, dt, tendencies).")

    def refused_keys(self) -> Mapping[str, str]:
        return {"transport.tracers": "only the semi-implicit step carries tracers"}


class SteppedByChoice(Discretisation):
    """A discretisation that any `TimeScheme` can step, in place of its semi-implicit step."""

    time_scheme: str = selector(
        TimeScheme.kind, "The time step.", group="shallow_water_settings", strict=True
    )

    @functools.cached_property
    def stepper(self) -> Any:
        return self.settings.chosen("shallow_water_settings.time_scheme")[0]

    @property
    def is_explicit(self) -> bool:
        return isinstance(self.stepper, TimeScheme)

    def default_dt(self) -> float:
        return super().default_dt() / (self.stepper._steps_for_waves if self.is_explicit else 1)


class FluxScheme(Part):
    """A reconstruction of scalars on edges, which `flux_scheme` names. Override `fluxes`."""

    kind = "flux scheme"
    halo_depth = 2  # the layers of cells that its kernels reach
    stable_courant = 1.0  # of a step of SSP-RK3; a faster wind takes substeps

    def start(self, geometry: MeshGeometry) -> None:
        """Keep what is needed of the geometry."""

    def fluxes(self, flux: Field, wind: Field, s: Field) -> None:
        """Set flux[edge, k] to wind[edge] times the value on that edge of column k of `s`."""
        raise InputError(f"the flux scheme {self.name} needs fluxes(self, flux, wind, s).")

    def _assemble(self, scheme: Any) -> Any:
        """The object that the transport algorithms call."""
        self.start(scheme.geometry)
        return _UserFluxes(self)


class _UserFluxes:
    def __init__(self, part: FluxScheme) -> None:
        self._part, self.stable_courant = part, part.stable_courant

    def in_wind(self, wind: Field) -> Callable[[Field, Field], None]:
        return functools.partial(self._flux, wind)

    def _flux(self, wind: Field, flux: Field, s: Field) -> None:
        from lfric_swe.psy._invoke import unchained

        with unchained(s.domain):
            self._part.fluxes(flux, wind, s)
