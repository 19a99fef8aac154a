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
from lfric_swe._schemes import layering
from lfric_swe._schemes.balance import Balance
from lfric_swe._schemes.case_sources import CaseSources
from lfric_swe._schemes.elements import Background, Elements
from lfric_swe._schemes.explicit_step import ExplicitStep
from lfric_swe._schemes.model_geometry import ModelGeometry
from lfric_swe._schemes.terms import SpatialTerms
from lfric_swe._schemes.time_schemes import SemiImplicit, TimeScheme
from lfric_swe._settings.config import Config
from lfric_swe.algorithms.state import Diagnosis, State
from lfric_swe.algorithms.timestepping.given_wind import GivenWind
from lfric_swe.algorithms.timestepping.sources import HalfSteps, Sources, summed
from lfric_swe.algorithms.timestepping.stepper import Stepper, StepReport
from lfric_swe.psy import Field, SimdField, invoke, setval_X
from lfric_swe.psy._invoke import chained
from lfric_swe.psy._reuse import once_for_mesh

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
        self.surface, self._dt = background.surface, config.timestepping.dt
        self.solver_iterations = 0
        initial = functools.partial(_initial_state, config, elements, problem, background)
        self._check_tracers()
        self.state = initial()
        self._terms: SpatialTerms = config.discretisation.terms(elements, background)
        if problem.balance:
            self.balance(self.state)
            invoke(setval_X(background.initial_geopot, self.state.geopot))
        self._stepper = self._make_stepper(background)
        self.is_explicit = config.discretisation.is_explicit
        self._tracers = None if self.is_explicit else self._terms.tracer_transport(self.state)
        self._half_steps: HalfSteps | None = None
        self.integrates_sources = False  # whether an explicit scheme has them among its tendencies
        self._sources: Sources | None = None
        if problem.sources:
            self.include(CaseSources(elements, self.state, problem.sources))
        self.geometry = ModelGeometry(elements, self.surface, initial)

    @functools.cached_property
    def balance(self) -> Balance:
        """It gives a state the depth that balances its wind. Then `start` must be called."""
        return Balance(self.elements, self._terms, self.state, self.config.layers.densities)

    def _check_tracers(self) -> None:
        if not self.problem.tracers:
            return
        if TRACERS not in self.equations.variables:
            raise InputError(
                f"Tracers need a case with dynamics, since {self.config.case.name} may have no "
                "fluid for them to be mixed with: choose another, or leave the tracers out."
            )
        discretisation = self.config.discretisation
        part, is_limited = (
            discretisation.time_stepping(),
            discretisation.limits_tracers(self.problem.tracers),
        )
        is_limited &= not discretisation.takes_substeps
        if is_limited and isinstance(part, TimeScheme) and not part.is_strong_stability_preserving:
            raise InputError(
                f"A limiter keeps only forward steps within bounds, and a step of {part.name} is "
                "not a mean of those. Choose time_scheme='ssprk3', or do not limit the tracers."
            )

    def _make_stepper(self, background: Background) -> Stepper:
        part, terms = self.config.discretisation.time_stepping(), self._terms
        if given := self.problem.changing_wind:
            winds = [*map(self.elements.project_wind, given.winds)]
            carry = terms.in_given_wind(self.state)
            return GivenWind(carry, terms.diagnose, winds, given.weights, self._dt)
        if part is None:
            return terms.transport_alone(self.state, self.problem)
        if self.config.discretisation.takes_substeps:
            return terms.in_substeps(self.state)
        if isinstance(part, SemiImplicit):
            return terms.semi_implicit(self.state, background, part.stepping())
        return ExplicitStep(part, terms.tendencies(self.state), self.state, self._dt)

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

    def include(self, sources: Sources) -> None:
        """Add rates from outside the dynamics to every later step."""
        if self._sources:
            sources = summed(self._sources, sources, self.state)
        self._sources = sources
        if self.is_explicit and isinstance(self._stepper, ExplicitStep):
            self._stepper.include(sources)
            self.integrates_sources = True
        else:
            self._half_steps = HalfSteps(sources, self.state, self._dt)

    def step(
        self, seconds: float, force: Callable[[], None] | None = None, *, measured: bool = False
    ) -> float:
        """Step on from the time `seconds`. After the dynamics, `force` may change the state.

        If `measured`, return the energy that the dynamics added. Otherwise return 0.
        """
        added, state = 0.0, self.state
        with chained(self.domain):
            if self._half_steps:
                self._half_steps.before(state, seconds)
                self._terms.update_memory(state.u, cold_start=True)
                self.resume(seconds)
            report = self._step_dynamics(seconds)
            if measured:
                after = self._terms.diagnose(state, state.u)
                added = after.integrals.energy - self.diagnosis.integrals.energy
            if self._half_steps:
                self._half_steps.after(state, seconds + self._dt)
            if force:
                force()
            if force or self._half_steps or not self.equations.has_steady_wind:
                self._terms.update_memory(state.u, cold_start=False)
            self.resume(seconds + self._dt)
            self.solver_iterations = report.count_iterations()
        return added

    def _step_dynamics(self, seconds: float) -> StepReport:
        if self._tracers:
            self._tracers.begin_step()
        report = self._stepper.step(self.state, self.diagnosis, seconds)
        self._terms.filter(self.state, self.diagnosis)
        if self._tracers and report.geopot_n and report.mass_flux:
            with self.domain.timers.region("transport"):
                self._tracers.step(report.geopot_n, self.state.geopot, report.mass_flux, self._dt)
        return report

    def prognostics(self) -> dict[Prognostic, Field]:
        fields = self.state.fields()
        return {v: fields[v.name] for v in self.equations.variables if v.name in fields}

    def outputs(self) -> Outputs:
        """The fields of history.nc, in their order there. Nothing is computed until it is asked."""
        state, terms, on_cells = self.state, self._terms, self.elements.cell_values
        outputs: Outputs = {
            variable: functools.partial(on_cells, field)
            for variable, field in self.prognostics().items()
            if variable not in (WIND, TRACERS)
        }
        outputs[Q] = lambda: on_cells(terms.potential_vorticity(state, self.diagnosis))
        outputs[VORTICITY] = lambda: on_cells(terms.vorticity(state))
        outputs[DIVERGENCE] = lambda: on_cells(terms.divergence(state.u))
        eastward, northward = WIND_COMPONENTS
        outputs[eastward] = lambda: self.wind_components(state.u)[0]
        outputs[northward] = lambda: self.wind_components(state.u)[1]
        for k, name in enumerate(state.tracer_names):
            outputs[tracer_variable(name)] = functools.partial(
                self.elements.tracer_values, state, k
            )
        outputs = {each.in_layers(self.domain.layers): x for each, x in outputs.items()}
        outputs[S_GEOPOT] = lambda: on_cells(self.surface)
        outputs[CELL_AREA] = lambda: self.elements.area.owned.copy()
        return outputs

    def wind_components(self, u: Field) -> list[Reals]:
        """A wind's eastward and northward components, on the owned cells."""
        vectors = self._terms.cell_winds(u).owned
        vectors = np.moveaxis(vectors, -1, 0) if u.layers > 1 else vectors
        return [(vectors * axis).sum(axis=-1) for axis in self.elements.east_north]

    def start_vorticity_tracers(self) -> None:
        """Give the state's q to the tracers that start as q."""
        chosen = [name in self.problem.vorticity_tracers for name in self.state.tracer_names]
        if any(chosen) and (m := self.state.tracers):
            q = self._terms.potential_vorticity(self.state, self.diagnosis)
            values = m.owned.copy()
            values[:, chosen] = q.owned[:, None]
            m.assign(values)

    def errors(self, seconds: float) -> dict[str, float] | None:
        """Normalised norms of the error, if the exact solution is known at that time."""
        problem, elements = self.problem, self.elements
        if carrier := problem.carrier or problem.changing_wind:
            periods = seconds / carrier.period  # after each of which all is back at its start
            if abs(periods - round(periods)) > 1e-9:
                return None
            if problem.changing_wind:
                return self._errors_from_start()
            return self._terms.wind_errors(self.state.u, problem)
        if (solution := problem.exact_geopotential) is None:
            return None
        exact = elements.cell_values(elements.project(lambda lon, lat: solution(lon, lat, seconds)))
        error = layering.whole_depth(elements.cell_values(self.state.geopot)) - exact
        errors = elements.norms(abs(error), abs(exact - problem.resting_geopotential))
        of_wind = self._terms.wind_errors(self.state.u, problem) if problem.steady else {}
        return errors | {f"wind_{name}": size for name, size in of_wind.items()}

    def _errors_from_start(self) -> dict[str, float]:
        """Those of the `measured_tracer`; and, under their names, of each tracer and the depth."""
        elements, state, start = self.elements, self.state, self.geometry.initial_state()
        pairs = {
            name: (elements.tracer_values(state, k), elements.tracer_values(start, k))
            for k, name in enumerate(state.tracer_names)
        }
        pairs[GEOPOT.name] = elements.cell_values(state.geopot), elements.cell_values(start.geopot)
        norms = {name: elements.norms(abs(x - x0), abs(x0)) for name, (x, x0) in pairs.items()}
        named = {f"{name}_{k}": x for name, each in norms.items() for k, x in each.items()}
        return norms[self.problem.measured_tracer] | named

    def sums_of_squares(self) -> dict[str, float]:
        """LFRic's checksums: the sums of the squared values of the wind, the depth and q."""
        state, q = self.state, self.outputs()[Q]().T
        values = {"wind": state.u.owned, GEOPOT.name: state.geopot.owned, Q.name: q}
        squares = (np.square(x).sum(axis=tuple(range(1, x.ndim))) for x in values.values())
        return dict(zip(values, self.domain.reductions.sums(*squares), strict=True))


def _initial_state(
    config: Config, elements: Elements, problem: Problem, background: Background
) -> State:
    invoke(setval_X(geopot := background.initial_geopot.like(), background.initial_geopot))
    key = problem.key and (WIND.name, problem.key)
    [wind] = once_for_mesh(elements.domain, key, lambda: [elements.initial_wind(problem)])
    fields = {WIND.name: wind, GEOPOT.name: geopot}
    if BUOYANCY in config.equations.variables:
        buoyancy = problem.scalars.get(BUOYANCY.name, problem.buoyancy)
        fields[BUOYANCY.name] = layering.in_layers(elements.project, buoyancy)
    if problem.tracers:
        each = [layering.in_layers(elements.project, x).owned for x in problem.tracers.values()]
        fields[TRACERS.name] = SimdField(elements.domain, geopot.space, (len(each),), layered=True)
        fields[TRACERS.name].assign(np.stack(each, axis=1))
    return State.of(fields, tuple(problem.tracers))
