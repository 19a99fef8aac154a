"""Third-order Adams-Bashforth (Radcliffe 2007, equation 7.12), for any equations."""

from lfric_swe.algorithms.state import State
from lfric_swe.algorithms.timestepping.stepper import Tendencies
from lfric_swe.kernels.timestepping.adams_bashforth import adams_bashforth
from lfric_swe.psy import aX_plus_bY, inc_X_plus_bY, invoke, setval_X


class AdamsBashforth:
    """A step extrapolates the tendencies of the present state and of the two before it."""

    def __init__(self, state: State) -> None:
        self._rates = self._now, self._last, self._before_last = [state.like() for _ in range(3)]
        self._fields = [rates.fields() for rates in self._rates]
        self.memory = {
            f"{name}_tendency_{age}": rate
            for age in (1, 2)
            for name, rate in self._fields[age].items()
        }

    def prepare(self, state: State, tendencies: Tendencies) -> None:
        """Work out the state's tendencies, which the next `step` uses."""
        tendencies(self._now, state)

    def step(self, state: State, dt: float) -> None:
        now, last, before = self._fields
        fields = state.fields().items()
        invoke(*(adams_bashforth(x, dt, now[k], last[k], before[k]) for k, x in fields))

    def make_up_past(self, state: State, dt: float, tendencies: Tendencies) -> None:
        """Find the two earlier tendencies, by taking a copy of the state back in time.

        Every step is then alike, so that a restart needs no count of them.
        """
        past = state.like()
        invoke(*map(setval_X, past.fields().values(), state.fields().values()))
        self.prepare(state, tendencies)
        for rates, earlier in ((self._now, self._last), (self._last, self._before_last)):
            _heun(past, rates, -dt, tendencies)
            tendencies(earlier, past)


def _heun(state: State, rates: State, dt: float, tendencies: Tendencies) -> None:
    """Heun's third-order Runge-Kutta step, from a state and its tendencies."""
    stage, slope, fields = state.like(), state.like(), state.fields()
    for fraction, latest in ((1 / 3, rates.fields()), (2 / 3, slope.fields())):
        staged = stage.fields().items()
        invoke(*(aX_plus_bY(x, 1.0, fields[k], fraction * dt, latest[k]) for k, x in staged))
        tendencies(slope, stage)
    for weight, tendency in ((1 / 4, rates.fields()), (3 / 4, slope.fields())):
        invoke(*(inc_X_plus_bY(x, weight * dt, tendency[k]) for k, x in fields.items()))
