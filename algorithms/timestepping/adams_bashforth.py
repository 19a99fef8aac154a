"""Third-order Adams-Bashforth (Radcliffe 2007, equation 7.12), for any equations."""

from lfric_swe.algorithms.p1nc.equations import Equations, Fields, zeros_like
from lfric_swe.kernels.p1nc.stepping import adams_bashforth
from lfric_swe.psy import aX_plus_bY, inc_X_plus_bY, invoke, setval_X


class AdamsBashforth:
    """Steps `state`, whose tendencies `equations(rates, state)` works out."""

    def __init__(self, equations: Equations, state: Fields, dt: float) -> None:
        self.equations, self.state, self._dt = equations, state, dt
        self._now, self._last, self._before_last = (zeros_like(state) for _ in range(3))
        self.memory = {f"{name}_tendency_1": rate for name, rate in self._last.items()}
        self.memory |= {f"{name}_tendency_2": rate for name, rate in self._before_last.items()}

    def prepare(self) -> None:
        """Work out the state's tendencies, which the next `step` uses."""
        self.equations(self._now, self.state)

    def step(self) -> None:
        invoke(
            *(
                adams_bashforth(x, self._dt, self._now[k], self._last[k], self._before_last[k])
                for k, x in self.state.items()
            )
        )

    def start(self) -> None:
        """Make up the two earlier tendencies, by taking a copy of the state back in time.

        Every step is then alike, so that a restart needs no count of them.
        """
        past = zeros_like(self.state)
        invoke(*(setval_X(past[k], x) for k, x in self.state.items()))
        self.prepare()
        for rates, earlier in ((self._now, self._last), (self._last, self._before_last)):
            self._heun(past, rates, -self._dt)
            self.equations(earlier, past)

    def _heun(self, state: Fields, rates: Fields, dt: float) -> None:
        """Heun's third-order Runge-Kutta step, from a state and its tendencies."""
        stage, slope = zeros_like(state), zeros_like(state)
        for fraction, latest in ((1 / 3, rates), (2 / 3, slope)):
            invoke(
                *(aX_plus_bY(stage[k], 1.0, x, fraction * dt, latest[k]) for k, x in state.items())
            )
            self.equations(slope, stage)
        for weight, tendency in ((1 / 4, rates), (3 / 4, slope)):
            invoke(*(inc_X_plus_bY(x, weight * dt, tendency[k]) for k, x in state.items()))
