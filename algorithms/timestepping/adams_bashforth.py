"""Third-order Adams-Bashforth (Radcliffe 2007, equation 7.12), for any equations."""

from lfric_swe.algorithms.state import State
from lfric_swe.algorithms.timestepping.runge_kutta import RungeKutta
from lfric_swe.algorithms.timestepping.stepper import Tendencies
from lfric_swe.kernels.timestepping.adams_bashforth import adams_bashforth
from lfric_swe.psy import invoke, setval_X

_HEUN = ((1 / 3,), (0.0, 2 / 3), (1 / 4, 0.0, 3 / 4))  # Heun's third-order Runge-Kutta scheme


class AdamsBashforth:
    """A step extrapolates the tendencies of the present state and of the two before it."""

    def __init__(self, state: State) -> None:
        self._rates = [state.like() for _ in range(3)]  # now, one step ago and two steps ago
        self._fields = [rates.fields() for rates in self._rates]
        self.memory = {
            f"{name}_tendency_{age}": rate
            for age in (1, 2)
            for name, rate in self._fields[age].items()
        }

    def prepare(self, state: State, tendencies: Tendencies) -> None:
        """Work out the state's tendencies, which the next `step` uses."""
        tendencies(self._rates[0], state)

    def step(self, state: State, dt: float) -> None:
        now, last, before = self._fields
        fields = state.fields().items()
        invoke(*(adams_bashforth(x, dt, now[k], last[k], before[k]) for k, x in fields))

    def make_up_past(self, state: State, dt: float, tendencies: Tendencies) -> None:
        """Find the two earlier tendencies, by taking a copy of the state back in time.

        Every step is then alike, so that a restart needs no count of them.
        """
        past, heun = state.like(), RungeKutta(state, _HEUN)
        invoke(*map(setval_X, past.fields().values(), state.fields().values()))
        for earlier in self._rates[1:]:
            heun.step(past, -dt, tendencies)
            tendencies(earlier, past)
