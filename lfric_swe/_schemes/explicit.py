"""Explicit Runge-Kutta time schemes."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, ClassVar

from lfric_swe._schemes.pluggable import TimeScheme
from lfric_swe._settings.parts import register

if TYPE_CHECKING:
    from lfric_swe.algorithms.state import State
    from lfric_swe.algorithms.timestepping.runge_kutta import Tableau


class _Explicit(TimeScheme):
    tableau: ClassVar[Tableau]
    _steps_for_waves = 8

    def start(self, state: State) -> None:
        from lfric_swe.algorithms.timestepping.runge_kutta import RungeKutta

        self._stages = RungeKutta(state, self.tableau)

    def step(self, state: State, dt: float, tendencies: Callable[[State, State], None]) -> None:
        self._stages.step(state, dt, tendencies)


@register("ssprk3")
class StrongStability(_Explicit):
    """The three stages of Shu and Osher (1988)."""

    aliases = ("explicit",)
    tableau = ((1.0,), (1 / 4, 1 / 4), (1 / 6, 1 / 6, 2 / 3))


@register("rk4")
class Classical(_Explicit):
    tableau = ((1 / 2,), (0.0, 1 / 2), (0.0, 0.0, 1.0), (1 / 6, 1 / 3, 1 / 3, 1 / 6))
