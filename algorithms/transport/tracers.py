"""Mixing ratios, moved by the very mass flux that changed the depth."""

from lfric_swe.algorithms.state import Diagnosis, State
from lfric_swe.algorithms.timestepping.stepper import Stepper, StepReport
from lfric_swe.algorithms.transport.fluxes import Fluxes, FluxOf
from lfric_swe.algorithms.transport.protocol import substeps_for
from lfric_swe.kernels.operators.divergence import apply_flux, courant_number
from lfric_swe.kernels.transport.tracers import (
    allowed_corrections,
    blend_tracer_stages,
    least_content,
    limit_flux,
    tracer_stage,
)
from lfric_swe.psy import V1, V2, Field, SimdField, invoke, setval_X
from lfric_swe.psy.stencils import reconstruction_stencil


class TracerTransport:
    """SSP-RK3 for mixing ratios `m`: it conserves Φm, and keeps a uniform m uniform."""

    def __init__(self, m: Field, area: Field, fluxes: Fluxes, limited: bool) -> None:
        self._m, self._area, self._fluxes, self._limited = m, area, fluxes, limited
        self._second, self._blend = m.like(), m.like()
        self._flux = SimdField(m.domain, V1, m.shape)
        self._allowed = SimdField(m.domain, V2, (*m.shape, 2))
        self._before, self._after, self._content = (area.like() for _ in range(3))

    def step(self, start: Field, end: Field, mass_flux: Field, dt: float) -> None:
        """Follow the geopotential from `start` to `end` = start - Δt ∇·mass_flux."""
        [courant] = invoke(
            least_content(self._content, start, end, self._area),
            courant_number(dt, mass_flux, self._content),
            setval_X(self._after, start),
        )
        # The limiter falls back on first-order fluxes, which are monotone only up to one.
        substeps = substeps_for(courant, 1.0 if self._limited else self._fluxes.stable_courant)
        flux_of = self._fluxes.in_wind(mass_flux)
        for done in range(1, substeps + 1):
            invoke(
                setval_X(self._before, self._after),
                apply_flux(self._after, start, dt * done / substeps, mass_flux, self._area),
            )
            self._substep(flux_of, mass_flux, dt / substeps)

    def _substep(self, flux_of: FluxOf, mass_flux: Field, dt: float) -> None:
        m, second, blend, flux = self._m, self._second, self._blend, self._flux
        depths = (self._before, self._after)
        flux_of(flux, m)
        invoke(tracer_stage(second, m, *depths, dt, flux, self._area))
        flux_of(flux, second)
        invoke(
            tracer_stage(blend, m, *depths, dt, flux, self._area),
            blend_tracer_stages(blend, m, second, *depths),
        )
        flux_of(flux, blend)
        if self._limited:
            around, allowed = reconstruction_stencil(2), self._allowed
            invoke(
                allowed_corrections(allowed, m, *depths, dt, flux, mass_flux, self._area, around),
                limit_flux(flux, mass_flux, m, allowed),
            )
        invoke(tracer_stage(second, m, *depths, dt, flux, self._area), setval_X(m, second))


class CarryingTracers(Stepper):
    """A semi-implicit step, after which the tracers follow the mass flux that it reports."""

    def __init__(self, dynamics: Stepper, tracers: TracerTransport, dt: float) -> None:
        self._dynamics, self._tracers, self._dt = dynamics, tracers, dt
        self.memory = dynamics.memory

    def start(self, state: State, seconds: float) -> None:
        self._dynamics.start(state, seconds)

    def step(self, state: State, diagnosis: Diagnosis, seconds: float) -> StepReport:
        report = self._dynamics.step(state, diagnosis, seconds)
        assert report.geopot_n and report.mass_flux
        with state.u.domain.timers.region("transport"):
            self._tracers.step(report.geopot_n, state.geopot, report.mass_flux, self._dt)
        return report
