"""Flux-form semi-Lagrangian transport: a sweep each way, then each across the other's result."""

from lfric_swe.algorithms.gungho.wind import AdvectingWind
from lfric_swe.kernels.gungho.ffsl import (
    advective_change,
    first_sweep,
    second_sweep,
    sweep_across,
)
from lfric_swe.psy import V1, V2, Field, SimdField, invoke


class SemiLagrangianTransport:
    """In each cell a constant (`order` 0), Nirvana's parabola (1) or that of PPM (2).

    If `limited`, a parabola that would make a new extremum gives way to a constant.
    """

    def __init__(self, wind: AdvectingWind, columns: int, order: int, *, limited: bool) -> None:
        self._wind, self._order, self._limited = wind, order, float(limited)
        domain = wind.area.domain
        self._swept, self._volume = SimdField(domain, V2, (2, columns)), SimdField(domain, V2, (2,))
        self._flux = SimdField(domain, V1, (columns,))

    def flux(self, flux: Field, s: Field, *, low_order: bool) -> None:
        wind, swept, volume = self._wind, self._swept, self._volume
        line, axes = wind.departure_lines()
        order = 0.0 if low_order else float(self._order)
        along = (wind.dt, wind.u, wind.distance, order, self._limited, line)
        invoke(
            first_sweep(flux, s, wind.area, *along),
            sweep_across(swept, volume, s, flux, wind.dt, wind.u, wind.area),
            second_sweep(flux, swept, volume, *along, axes),
        )

    def advective_change(self, change: Field, s: Field, *, low_order: bool) -> None:
        wind = self._wind
        self.flux(self._flux, s, low_order=low_order)
        invoke(advective_change(change, s, self._flux, wind.dt, wind.u, wind.area))
