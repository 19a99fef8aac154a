"""A solver's operator and preconditioners: invokes that are recorded once and run many times."""

from collections.abc import Sequence
from operator import attrgetter
from typing import Any, NamedTuple

from lfric_swe._infrastructure.fem.field import Field
from lfric_swe._infrastructure.mesh.partition import OWNED
from lfric_swe._infrastructure.solvers.vectors import Blocks, LinearMap
from lfric_swe.psy._backends.cpu.shell import Series, Shell
from lfric_swe.psy._invoke import layer_of
from lfric_swe.psy._layer import Binding
from lfric_swe.psy._planning.plan import Plan

_clean = attrgetter("clean")


class Course(NamedTuple):
    """How a solve applies one map."""

    shell: Shell
    series: Series
    # After one application, two and so on: the fields whose halos it has changed, and their levels.
    changes: list[list[tuple[Field, int]]]


class RecordedMaps:
    """Linear maps that PETSc applies. Call `prepare` before a solve and `finish` after it.

    Each application has a new argument, whose halo must be exchanged. A map's coefficients, which
    are the other fields that it only reads, need an exchange only the first time.
    """

    def __init__(self, templates: Sequence[Field], steady: bool) -> None:
        self._templates, self._steady, self._timers = templates, steady, templates[0].domain.timers
        self._maps: list[_Map] = []
        self.coefficients: list[Field] = []  # of all the maps
        self._known: dict[tuple[Any, ...], list[Course]] = {}  # by region and their levels
        self._courses: list[Course] = []

    def add(self, apply: LinearMap) -> Shell:
        self._maps.append(_Map(self._templates, apply))
        return self._maps[-1].shell

    def courses(self) -> list[Course]:
        """Plan for the halos as they now are. Unless the maps are steady, record them again."""
        courses = self._known.get((self._timers.current, *map(_clean, self.coefficients)))
        if courses is None:
            courses = [each.course(record=not self._steady) for each in self._maps]
            if self._steady and not any(course.series.is_watched for course in courses):
                fields = (field for each in self._maps for field in each.coefficients)
                self.coefficients = list(dict.fromkeys(fields))
                key = (self._timers.current, *map(_clean, self.coefficients))
                self._known[key] = courses
        return courses

    def prepare(self, courses: list[Course]) -> None:
        """Follow these in the next solve, or in several if no coefficient changes between them."""
        if courses is not self._courses:
            self._courses = courses
            for course in courses:
                course.shell.follow(course.series)

    def finish(self) -> None:
        """Note what the solve has done to halos, and raise any exception that a kernel met."""
        failure = None
        for shell, _, changes in self._courses:
            if count := shell.applications:
                for field, level in changes[min(count, len(changes)) - 1]:
                    field.clean = level
                try:
                    shell.finish()
                except Exception as error:  # The other shells must be finished all the same.
                    failure = failure or error
        if failure:
            raise failure


class _Map:
    def __init__(self, templates: Sequence[Field], apply: LinearMap) -> None:
        self._apply, self._layer = apply, layer_of(templates[0].domain)
        self._argument, self._result = Blocks(templates), Blocks(templates)
        self.shell = Shell(self._layer.backend, self._argument, self._result)
        self._binding: Binding | None = None
        self._plans: dict[tuple[Any, ...], tuple[Plan, ...]] = {}  # by chain and levels

    def course(self, *, record: bool) -> Course:
        binding = self._binding
        if record or binding is None:
            binding = self._layer.record(lambda: self._apply(self._result, self._argument))
        fields = binding.fields
        if binding is not self._binding:
            self._binding = binding
            self._written = {fields[k] for link in binding.chain.links for k, _ in link.written}
            self.coefficients = [f for f in fields if not f.in_vector and f not in self._written]
            self.shell.bind(binding.workspace)
        key = (binding.chain, *map(_clean, self.coefficients))
        plans = self._plans.get(key) or self._plans.setdefault(key, self._plan_series(binding))
        levels, changes = dict.fromkeys(self._written, OWNED), []
        for plan in plans:
            levels |= {fields[k]: to for k, to in plan.changes if fields[k] in self.coefficients}
            changes.append(list(levels.items()))
        return Course(self.shell, self.shell.series(plans), changes)

    def _plan_series(self, binding: Binding) -> tuple[Plan, ...]:
        """The plans of a solve's successive applications. The last serves for all the rest."""
        clean = [f.clean if f in self.coefficients else OWNED for f in binding.fields]
        plans = []
        while True:
            plans.append(plan := self._layer.plan(binding.chain, tuple(clean)))
            levels = {k: to for k, to in plan.changes if binding.fields[k] in self.coefficients}
            if not levels:
                return tuple(plans)
            clean = [levels.get(number, level) for number, level in enumerate(clean)]
