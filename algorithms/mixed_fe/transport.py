"""Finite-volume transport by the method of lines (Kent et al. 2023, section 4)."""

from lfric_swe.algorithms.transport.fluxes import Fluxes, FluxOf, substeps_for
from lfric_swe.kernels.mixed_fe.transport import blend_stages, euler_stage
from lfric_swe.kernels.operators.divergence import courant_number
from lfric_swe.psy import V1, V2, Field, SimdField, inc_X_plus_bY, invoke, setval_c, setval_X


class Transport:
    """Three-stage SSP Runge-Kutta (equations 15 and 16) for a field with `columns` quantities."""

    def __init__(self, area: Field, fluxes: Fluxes, columns: int, dt: float) -> None:
        self._area, self._fluxes, self._dt = area, fluxes, dt
        self._second = SimdField(area.domain, V2, (columns,))
        self._blend, self._current = self._second.like(), self._second.like()
        self._partial = SimdField(area.domain, V1, (columns,))

    def courant_number(self, wind: Field) -> float:
        return invoke(courant_number(self._dt, wind, self._area))[0]

    def mean_flux(
        self, flux: Field, s: Field, predicted: Field, wind: Field, courant: float
    ) -> None:
        """The time-mean flux of s over a step, in as many substeps as `courant` calls for."""
        substeps, dt = substeps_for(courant, self._fluxes.stable_courant), self._dt
        flux_of = self._fluxes.in_wind(wind)
        if substeps == 1:
            self._runge_kutta(flux_of, flux, s, predicted, dt)
            return
        current, partial = self._current, self._partial
        invoke(setval_c(flux, 0.0), setval_X(current, s))
        for substep in range(substeps):
            first = current if substep else predicted
            self._runge_kutta(flux_of, partial, current, first, dt / substeps)
            invoke(
                inc_X_plus_bY(flux, 1 / substeps, partial),
                euler_stage(current, s, dt, flux, self._area),
            )

    def _runge_kutta(self, flux_of: FluxOf, flux: Field, s: Field, first: Field, dt: float) -> None:
        """Only the first stage sees the predictor; building on it would count ∇·u twice."""
        flux_of(flux, first)
        invoke(euler_stage(self._second, s, dt, flux, self._area))
        flux_of(flux, self._second)
        invoke(blend_stages(self._blend, s, first, self._second, dt, flux, self._area))
        # Fluxes are linear in s, so the stages' mean flux is the flux of their mean.
        flux_of(flux, self._blend)
