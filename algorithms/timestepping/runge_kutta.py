"""Explicit Runge-Kutta steps of a whole state."""

from lfric_swe.algorithms.state import State
from lfric_swe.algorithms.timestepping.stepper import Tendencies
from lfric_swe.psy import aX_plus_bY, inc_X_plus_bY, invoke, setval_X

Tableau = tuple[tuple[float, ...], ...]  # Butcher's: the rows of A but the first, then b


class RungeKutta:
    def __init__(self, state: State, tableau: Tableau) -> None:
        self._tableau, self._old = tableau, state.like()
        self._rates = [state.like() for _ in tableau]

    def step(self, state: State, dt: float, tendencies: Tendencies) -> None:
        fields, old = state.fields(), self._old.fields()
        rates = [stage.fields() for stage in self._rates]
        invoke(*(setval_X(old[name], x) for name, x in fields.items()))
        for latest, row in zip(self._rates, self._tableau, strict=True):
            tendencies(latest, state)
            (a, first), *rest = ((a, rate) for a, rate in zip(row, rates, strict=False) if a)
            for name, x in fields.items():
                invoke(
                    aX_plus_bY(x, 1.0, old[name], a * dt, first[name]),
                    *(inc_X_plus_bY(x, b * dt, rate[name]) for b, rate in rest),
                )
