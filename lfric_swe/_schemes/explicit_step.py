"""A `TimeScheme`, ours or a user's, joined to the tendencies of a discretisation."""

import dataclasses
from typing import Any

import numpy as np

from lfric_swe._errors import InputError
from lfric_swe._schemes.time_schemes import ThreeLevels, TimeScheme
from lfric_swe._settings.parts import is_built_in
from lfric_swe.algorithms.state import Diagnosis, State
from lfric_swe.algorithms.timestepping.sources import Sources
from lfric_swe.algorithms.timestepping.stepper import Stepper, StepReport, Tendencies
from lfric_swe.kernels.transport.contents import add_content_sources, to_contents, to_ratios
from lfric_swe.psy import V2, Field, inc_X_plus_bY, invoke, setval_c
from lfric_swe.psy._invoke import chained, looking, unchained

_TIME = "time"


class ExplicitStep(Stepper):
    """The time scheme steps the model's own fields, but sees each tracer as its content Φm.

    Any scheme that combines states and their rates linearly then keeps each tracer's mass.
    """

    def __init__(self, part: TimeScheme, tendencies: Tendencies, state: State, dt: float) -> None:
        self._part, self._dynamics, self._dt, self.memory = part, tendencies, dt, part.memory
        self._stepped = dataclasses.replace(state, tracers=state.tracers and state.tracers.like())
        self._ratios = state.tracers and state.tracers.like()
        self._sources: Sources | None = None
        self._is_trusted = is_built_in(type(part))  # to step every field

    def include(self, sources: Sources) -> None:
        """Add their rates to the tendencies. The time becomes a field, so each stage knows it."""
        others = {**self._stepped.others, _TIME: Field(self._stepped.u.domain, V2)}
        self._sources, self._stepped = sources, dataclasses.replace(self._stepped, others=others)

    def forget(self) -> None:
        """The time scheme's own `start` does this."""

    def start(self, state: State, seconds: float) -> None:
        self._load(state, seconds)
        self._part.start(self._stepped)
        if isinstance(self._part, ThreeLevels):
            self._part.levels.make_up_past(self._stepped, self._dt, self._tendencies)

    def prepare(self, state: State, seconds: float) -> None:
        self._load(state, seconds)
        # The tendencies need the deepest halo exchange, which then serves the diagnosis too.
        if isinstance(self._part, ThreeLevels):
            self._part.levels.prepare(self._stepped, self._tendencies)

    def step(self, state: State, diagnosis: Diagnosis, seconds: float) -> StepReport:
        if is_built_in(type(self._part)):
            self._part.step(self._stepped, self._dt, self._tendencies)
        else:
            with unchained(state.u.domain):
                self._users_step()
        if m := state.tracers:
            invoke(to_ratios[m.entity](m, self._stepped.tracers, state.geopot))
        return StepReport()

    def _load(self, state: State, seconds: float) -> None:
        if m := state.tracers:
            invoke(to_contents[m.entity](self._stepped.tracers, m, state.geopot))
        if self._sources:
            self._stepped.others[_TIME].assign(seconds)

    def _tendencies(self, rates: State, state: State) -> None:
        self._dynamics(rates, state)
        if not self._sources:
            return
        if m := self._ratios:
            invoke(to_ratios[m.entity](m, state.tracers, state.geopot))
        seconds = float(state.others[_TIME].owned[0])
        more = self._sources(dataclasses.replace(state, tracers=m), seconds)
        totals = rates.dynamics()
        invoke(
            *(inc_X_plus_bY(totals[name], 1.0, rate) for name, rate in more.dynamics().items()),
            setval_c(totals[_TIME], 1.0),
        )
        if m:
            invoke(
                add_content_sources[m.entity](
                    rates.tracers, m, state.geopot, more.tracers, more.geopot
                )
            )

    def _users_step(self) -> None:
        """The first step checks that it has not left out a field that it was not written for."""
        stepped, domain = self._stepped, self._stepped.u.domain
        names = [] if self._is_trusted else [x for x in ("tracers", _TIME) if x in stepped.fields()]

        def look_at(state: State, name: str) -> Any:
            with looking(domain):
                return state.fields()[name].owned

        before = {name: look_at(stepped, name).copy() for name in names}
        should_move = dict.fromkeys(names, 0.0)

        def tendencies(rates: State, state: State) -> None:
            with chained(domain):
                self._tendencies(rates, state)
            for name in names:
                is_large = abs(look_at(rates, name)) * self._dt > 1e-9 * abs(before[name]).max(
                    initial=0
                )
                should_move[name] = max(should_move[name], float(is_large.any()))

        self._part.step(stepped, self._dt, tendencies)
        for name in names:
            has_moved = float((look_at(stepped, name) != before[name]).any())
            should, has = domain.reductions.maxima(
                np.array([should_move[name]]), np.array([has_moved])
            )
            if should > has:
                raise InputError(
                    f"the time scheme {self._part.name} has not stepped the field {name!r}. Make "
                    "it step every field of state.fields()."
                )
        self._is_trusted = True
