"""Transport of a field's columns, each with its own form, method and floor."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

from lfric_swe.algorithms.gungho.wind import AdvectingWind
from lfric_swe.kernels.gungho.carried import copy_column, flux_change
from lfric_swe.kernels.gungho.floors import affordable_outflow, raise_to_floor, scale_outflow
from lfric_swe.psy import V1, V2, Field, SimdField, invoke


class Method(Protocol):
    """A way to move columns of cell means. `low_order` allows a cheaper one in a slight wind."""

    def flux(self, flux: Field, s: Field, *, low_order: bool) -> None:
        """The mean flux of s over a step."""

    def advective_change(self, change: Field, s: Field, *, low_order: bool) -> None:
        """A step's change in s, where ∂s/∂t + u·∇s = 0."""


class Floor(NamedTuple):
    """Outflows are cut in up to `sweeps` passes, until no cell is `tolerance` under `value`."""

    value: float
    sweeps: int
    tolerance: float


class Treatment(NamedTuple):
    """How one quantity is transported. `method` makes a `Method` for a number of columns."""

    method: Callable[[int], Method]
    conservative: bool
    floor: Floor | None


class Mover(Protocol):
    """Transports each column of s as its `Treatment` says."""

    def flux(self, flux: Field, s: Field, *, low_order: bool = False) -> None:
        """The mean flux of s over a step."""

    def change(self, change: Field, s: Field, *, low_order: bool = False) -> None:
        """A step's change in s, in the form that it is treated in."""


def mover_for(wind: AdvectingWind, treatments: Sequence[Treatment]) -> Mover:
    """Columns that are all treated alike share each pass over the mesh."""
    if len(set(treatments)) == 1:
        return _Together(wind, treatments[0], len(treatments))
    return _InTurn(wind, treatments)


class _Together:
    """The `Mover` of columns that have one treatment."""

    def __init__(self, wind: AdvectingWind, treatment: Treatment, columns: int) -> None:
        self._wind, self._method = wind, treatment.method(columns)
        self._conservative, self._floor = treatment.conservative, treatment.floor
        self._flux = SimdField(wind.area.domain, V1, (columns,))
        self._share = SimdField(wind.area.domain, V2, (columns,))

    def flux(self, flux: Field, s: Field, *, low_order: bool = False) -> None:
        self._method.flux(flux, s, low_order=low_order)
        if self._floor:
            self._cut_outflows(flux, s, self._floor)

    def change(self, change: Field, s: Field, *, low_order: bool = False) -> None:
        if self._conservative:
            self.flux(self._flux, s, low_order=low_order)
            invoke(flux_change(change, self._wind.dt, self._flux, self._wind.area))
        else:
            self._method.advective_change(change, s, low_order=low_order)
        if self._floor:
            invoke(raise_to_floor(change, s, self._floor.value))

    def _cut_outflows(self, flux: Field, s: Field, floor: Floor) -> None:
        """Cut all cells' outflows at once, so that neither order nor partition matters."""
        wind, share = self._wind, self._share
        for _ in range(floor.sweeps):
            [shortfall] = invoke(
                affordable_outflow(share, s, floor.value, wind.dt, flux, wind.area)
            )
            if shortfall <= floor.tolerance:
                return
            invoke(scale_outflow(flux, share))


class _InTurn:
    """The `Mover` of columns that differ: each is copied out, moved alone, and copied back."""

    def __init__(self, wind: AdvectingWind, treatments: Sequence[Treatment]) -> None:
        alone = {treatment: _Together(wind, treatment, 1) for treatment in treatments}
        self._movers = [alone[treatment] for treatment in treatments]
        self._s, self._change, self._flux = (
            SimdField(wind.area.domain, space, (1,)) for space in (V2, V2, V1)
        )

    def flux(self, flux: Field, s: Field, *, low_order: bool = False) -> None:
        self._each([mover.flux for mover in self._movers], flux, self._flux, s, low_order)

    def change(self, change: Field, s: Field, *, low_order: bool = False) -> None:
        self._each([mover.change for mover in self._movers], change, self._change, s, low_order)

    def _each(
        self,
        moves: list[Callable[..., None]],
        results: Field,
        one: Field,
        s: Field,
        low_order: bool,
    ) -> None:
        for column, move in enumerate(moves):
            invoke(copy_column[s.entity](self._s, 0, s, column))
            move(one, self._s, low_order=low_order)
            invoke(copy_column[one.entity](results, column, one, 0))
