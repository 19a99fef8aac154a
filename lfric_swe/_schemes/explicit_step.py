"""A `TimeScheme`, ours or a user's, joined to the tendencies of a discretisation."""

from lfric_swe._schemes.time_schemes import ThreeLevels, TimeScheme
from lfric_swe._settings.parts import is_built_in
from lfric_swe.algorithms.state import Diagnosis, State
from lfric_swe.algorithms.timestepping.stepper import Stepper, StepReport, Tendencies
from lfric_swe.psy._invoke import chained, unchained


class ExplicitStep(Stepper):
    """`stepped` has the fields that the time scheme advances, which are the model's own."""

    def __init__(self, part: TimeScheme, tendencies: Tendencies, stepped: State, dt: float) -> None:
        self._part, self._tendencies, self._stepped, self._dt = part, tendencies, stepped, dt
        self.memory = part.memory

    def forget(self) -> None:
        """The time scheme's own `start` does this."""

    def start(self, state: State, seconds: float) -> None:
        self._part.start(self._stepped)
        if isinstance(self._part, ThreeLevels):
            self._part.levels.make_up_past(self._stepped, self._dt, self._tendencies)

    def prepare(self, state: State, seconds: float) -> None:
        # The tendencies need the deepest halo exchange, which then serves the diagnosis too.
        if isinstance(self._part, ThreeLevels):
            self._part.levels.prepare(self._stepped, self._tendencies)

    def step(self, state: State, diagnosis: Diagnosis, seconds: float) -> StepReport:
        if is_built_in(type(self._part)):
            self._part.step(self._stepped, self._dt, self._tendencies)
        else:
            with unchained(state.u.domain):
                self._part.step(self._stepped, self._dt, self._chained_tendencies)
        return StepReport()

    def _chained_tendencies(self, rates: State, state: State) -> None:
        with chained(state.u.domain):
            self._tendencies(rates, state)
