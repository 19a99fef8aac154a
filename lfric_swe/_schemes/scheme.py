"""The one place where equations, a discretisation and a time scheme are joined."""

import functools
from collections.abc import Callable

import numpy as np

from lfric_swe._cases.problem import Problem
from lfric_swe._equations.variables import (
    BUOYANCY,
    DIVERGENCE,
    GEOPOT,
    S_GEOPOT,
    TRACERS,
    VORTICITY,
    WIND,
    WIND_COMPONENTS,
    Prognostic,
    Q,
    tracer_variable,
)
from lfric_swe._errors import InputError
from lfric_swe._infrastructure.mesh.base import Reals
from lfric_swe._io.variables import CELL_AREA, Variable
from lfric_swe._schemes.elements import Background, Elements
from lfric_swe._schemes.explicit_step import ExplicitStep
from lfric_swe._schemes.terms import SpatialTerms
from lfric_swe._schemes.time_schemes import SemiImplicit
from lfric_swe._settings.config import Config
from lfric_swe.algorithms.state import Diagnosis, State
from lfric_swe.algorithms.timestepping.stepper import Stepper
from lfric_swe.psy import Field, SimdField, invoke, setval_X
from lfric_swe.psy._invoke import chained

Outputs = dict[Variable, Callable[[], Reals]]  # each gives its present values on the owned cells


class Scheme:
    """Holds a state, and steps it. It begins with the problem's. Every method is collective.

    Whoever changes the state between steps must then call `start`, or `resume`.
    """

    diagnosis: Diagnosis  # of the present state

    def __init__(
        self, config: Config, elements: Elements, problem: Problem, background: Background
    ) -> None:
        self.config, self.elements, self.problem = config, elements, problem
        self.domain, self.equations = elements.domain, config.equations
        self.surface, self.solver_iterations = background.surface, 0
        self.state = self._initial_state(background.initial_geopot)
        self._terms: SpatialTerms = config.discretisation.terms(elements, background)
        self._stepper = self._make_stepper(background)

    def _initial_state(self, initial_geopot: Field) -> State:
        problem, elements, variables = self.problem, self.elements, self.equations.variables
        geopot = initial_geopot.like()
        invoke(setval_X(geopot, initial_geopot))
        fields = {WIND.name: elements.initial_wind(problem), GEOPOT.name: geopot}
        if BUOYANCY in variables:
            buoyancy = problem.scalars.get(BUOYANCY.name, problem.buoyancy)
            fields[BUOYANCY.name] = elements.project(buoyancy)
        if problem.tracers:
            if TRACERS not in variables or self.config.discretisation.is_explicit:
                raise InputError(
                    "Tracers need a case with dynamics, and a semi-implicit scheme on "
                    "quadrilaterals: choose those, or leave the tracers out."
                )
            values = [elements.project(shape).owned for shape in problem.tracers.values()]
            tracers = fields[TRACERS.name] = SimdField(self.domain, geopot.space, (len(values),))
            tracers.assign(np.stack(values, axis=1))
        return State.of(fields, tuple(problem.tracers))

    def _make_stepper(self, background: Background) -> Stepper:
        part, terms = self.config.discretisation.time_stepping(), self._terms
        if part is None:
            return terms.transport_alone(self.state, self.problem)
        if isinstance(part, SemiImplicit):
            return terms.semi_implicit(self.state, background, part.stepping())
        return ExplicitStep(part, terms.tendencies(), self.state, self.config.timestepping.dt)

    @property
    def memory(self) -> dict[str, Field]:
        """What a restart needs besides the state, to give the same bits."""
        return {**self._terms.memory, **self._stepper.memory}

    def check_step(self) -> None:
        """Raise InputError if the time step is known to be too long for the state."""
        self._terms.check_step(self.state)

    def start(self, seconds: float, *, keep_guesses: bool = False) -> None:
        """Take up a state that has no past, at `seconds` after the initial one."""
        if not keep_guesses:
            self._stepper.forget()
        self._terms.update_memory(self.state.u, cold_start=True)
        self._stepper.start(self.state, seconds)
        self.solver_iterations = 0
        self.resume(seconds)

    def resume(self, seconds: float) -> None:
        """Take up a state whose `memory` goes with it."""
        self._stepper.prepare(self.state, seconds)
        self.diagnosis = self._terms.diagnose(self.state, self._stepper.advecting_wind(self.state))

    def step(self, seconds: float, force: Callable[[], None] | None = None) -> None:
        """Step on from the time `seconds`. After the dynamics, `force` may change the state."""
        with chained(self.domain):
            report = self._stepper.step(self.state, self.diagnosis, seconds)
            self.solver_iterations = report.solver_iterations
            if force:
                force()
            if not self.equations.has_steady_wind:
                self._terms.update_memory(self.state.u, cold_start=False)
            self.resume(seconds + self._dt)

    @functools.cached_property
    def _dt(self) -> float:
        return self.config.timestepping.dt

    def prognostics(self) -> dict[Prognostic, Field]:
        fields = self.state.fields()
        return {v: fields[v.name] for v in self.equations.variables if v.name in fields}

    def outputs(self) -> Outputs:
        """The fields of history.nc, in their order there. Nothing is computed until it is asked."""
        state, terms, on_cells = self.state, self._terms, self.elements.cell_values
        fields: dict[Variable, Callable[[], Field]] = {
            variable: functools.partial(state.fields().__getitem__, variable.name)
            for variable in self.equations.variables
            if variable not in (WIND, TRACERS)
        }
        fields[Q] = lambda: terms.potential_vorticity(state, self.diagnosis)
        fields[VORTICITY] = lambda: terms.vorticity(state)
        fields[DIVERGENCE] = lambda: terms.divergence(state.u)
        outputs: Outputs = {v: functools.partial(_then, x, on_cells) for v, x in fields.items()}
        for axis, variable in enumerate(WIND_COMPONENTS):
            outputs[variable] = functools.partial(self._wind_component, axis)
        for component, name in enumerate(state.tracer_names):
            outputs[tracer_variable(name)] = functools.partial(self._tracer, component)
        outputs[S_GEOPOT] = lambda: on_cells(self.surface)
        outputs[CELL_AREA] = lambda: self.elements.area.owned.copy()
        return outputs

    def _wind_component(self, axis: int) -> Reals:
        vectors = self._terms.cell_winds(self.state.u).owned
        return (vectors * self.elements.east_north[axis]).sum(axis=1)

    def _tracer(self, component: int) -> Reals:
        assert self.state.tracers
        return self.state.tracers.owned[:, component].copy()

    def start_vorticity_tracers(self) -> None:
        """Give the state's q to the tracers that start as q."""
        chosen = [name in self.problem.vorticity_tracers for name in self.state.tracer_names]
        if any(chosen) and (m := self.state.tracers):
            q = self._terms.potential_vorticity(self.state, self.diagnosis)
            m.assign(np.where(chosen, q.owned[:, None], m.owned))

    def errors(self, seconds: float) -> dict[str, float] | None:
        """Normalised norms of the error, if the exact solution is known at that time."""
        problem, elements = self.problem, self.elements
        if carrier := problem.carrier:  # the vector should be back at its start after each period
            periods = seconds / carrier.period
            is_back = abs(periods - round(periods)) < 1e-9
            return self._terms.wind_errors(self.state.u, problem) if is_back else None
        if (solution := problem.exact_geopotential) is None:
            return None
        exact = elements.cell_values(elements.project(lambda lon, lat: solution(lon, lat, seconds)))
        errors = elements.norms(abs(elements.cell_values(self.state.geopot) - exact), abs(exact))
        of_wind = self._terms.wind_errors(self.state.u, problem) if problem.steady else {}
        return errors | {f"wind_{name}": size for name, size in of_wind.items()}

    def sums_of_squares(self) -> dict[str, float]:
        """LFRic's checksums: the sums of the squared values of the wind, the depth and q."""
        state, q = self.state, self.outputs()[Q]()
        values = {"wind": state.u.owned, GEOPOT.name: state.geopot.owned, Q.name: q}
        squares = (np.square(x).sum(axis=tuple(range(1, x.ndim))) for x in values.values())
        return dict(zip(values, self.domain.reductions.sums(*squares), strict=True))


def _then(make: Callable[[], Field], convert: Callable[[Field], Reals]) -> Reals:
    return convert(make())
