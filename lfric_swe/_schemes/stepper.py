"""A chosen `TimeScheme`, joined to the tendencies of a discretisation."""

from collections import ChainMap
from collections.abc import Callable
from typing import Any

from lfric_swe._infrastructure.fem.domain import Domain
from lfric_swe._settings.config import Config
from lfric_swe._settings.parts import is_built_in
from lfric_swe.algorithms.state import State
from lfric_swe.psy import Field
from lfric_swe.psy._invoke import chained, unchained


class Stepper:
    def __init__(
        self, config: Config, domain: Domain, tendencies: Callable[[State, State], None]
    ) -> None:
        self._part, self._dt = config.discretisation.stepper, config.timestepping.dt
        self._domain, self._tendencies = domain, tendencies
        self.cure = f"check that the time scheme {self._part.name} is stable for waves"

    def start(self, state: State, other_memory: dict[str, Field]) -> Any:
        """Start from a state with no past, and give a live view of all that a restart needs."""
        self._part.start(state)
        return ChainMap(self._part.memory, other_memory)

    def step(self, state: State) -> None:
        if is_built_in(type(self._part)):
            self._part.step(state, self._dt, self._tendencies)
        else:
            with unchained(self._domain):
                self._part.step(state, self._dt, self._chained_tendencies)

    def _chained_tendencies(self, rates: State, state: State) -> None:
        with chained(self._domain):
            self._tendencies(rates, state)
