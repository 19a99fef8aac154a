"""The method of lines: Runge-Kutta stages in advective form, then one flux or one increment."""

from collections.abc import Callable, Iterator

from lfric_swe.algorithms.gungho.wind import AdvectingWind
from lfric_swe.algorithms.transport.fluxes import substeps_for
from lfric_swe.kernels.gungho.lines import advective_stage, take_upwind
from lfric_swe.kernels.transport.upwind import upwind_flux
from lfric_swe.psy import V1, V2, Call, Field, SimdField, X_minus_Y, inc_X_plus_bY, invoke, setval_c

SideValues = Callable[[Field, Field], Call]  # (values, s): sets each column of s on the sides

_JUST_OVER = 1e-12  # a Courant number that equals the limit takes a second substep


class LinesTransport:
    """SSP-RK3, or else forward Euler, in as many substeps as keep within `stable_courant`.

    In advective form a cell's mean wind picks the upwind values; if `upwind_by_edge`, each edge's.
    """

    def __init__(
        self,
        wind: AdvectingWind,
        columns: int,
        side_values: SideValues,
        *,
        three_stages: bool,
        stable_courant: float,
        upwind_by_edge: bool,
    ) -> None:
        self._wind, self._side_values = wind, side_values
        self._three_stages, self._stable_courant = three_stages, stable_courant
        domain = wind.area.domain
        self._values = SimdField(domain, V2, (4, columns))
        self._one_sided = self._values.like() if upwind_by_edge else None
        self._second, self._blend, *self._results = (
            SimdField(domain, V2, (columns,)) for _ in range(4)
        )
        self._partial = SimdField(domain, V1, (columns,))

    def flux(self, flux: Field, s: Field, *, low_order: bool) -> None:
        count = self._substeps()
        if count == 1:
            self._stages(s, self._wind.dt)
            invoke(upwind_flux(flux, self._wind.u, self._values))
            return
        invoke(setval_c(flux, 0.0))
        for _ in self._advect(s, count):
            invoke(
                upwind_flux(self._partial, self._wind.u, self._values),
                inc_X_plus_bY(flux, 1 / count, self._partial),
            )

    def advective_change(self, change: Field, s: Field, *, low_order: bool) -> None:
        count = self._substeps()
        if count == 1:
            self._stages(s, self._wind.dt)
            invoke(self._stage(change, 0.0, s, 0.0, s, self._wind.dt))
        else:
            *_, result = self._advect(s, count)
            invoke(X_minus_Y(change, result, s))

    def _substeps(self) -> int:
        return substeps_for(self._wind.courant_number() + _JUST_OVER, self._stable_courant)

    def _advect(self, s: Field, count: int) -> Iterator[Field]:
        """The result of each substep, while the side values are those that gave it."""
        dt = self._wind.dt / count
        for substep in range(count):
            result = self._results[substep % 2]
            self._stages(s, dt)
            invoke(self._stage(result, 1.0, s, 0.0, s, dt))
            yield (s := result)

    def _stages(self, s: Field, dt: float) -> None:
        """Find the side values of (s⁽¹⁾ + s⁽²⁾ + 4 s⁽³⁾) / 6, which stands for the mean in time."""
        second, blend = self._second, self._blend
        self._reconstruct(s)
        if self._three_stages:
            invoke(self._stage(second, 0.5, s, 0.0, s, dt / 4))  # (s⁽¹⁾ + s⁽²⁾) / 4
            self._reconstruct(second)
            invoke(self._stage(blend, 2 / 3, s, 2 / 3, second, 2 * dt / 3))
            self._reconstruct(blend)

    def _reconstruct(self, s: Field) -> None:
        invoke(self._side_values(self._one_sided or self._values, s))
        if self._one_sided:
            invoke(take_upwind(self._values, self._one_sided, self._wind.u))

    def _stage(self, result: Field, a: float, x: Field, b: float, y: Field, dt: float) -> Call:
        """result = a x + b y - Δt u·∇s, for the s that was last reconstructed."""
        wind = self._wind
        return advective_stage(result, a, x, b, y, dt, self._values, wind.u, wind.area)
