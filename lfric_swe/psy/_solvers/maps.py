"""A solver's operator or preconditioner: invokes that are recorded once and run many times."""

from collections.abc import Sequence
from operator import attrgetter

from lfric_swe._infrastructure.fem.field import Field
from lfric_swe._infrastructure.mesh.partition import OWNED
from lfric_swe._infrastructure.solvers.vectors import Blocks, LinearMap
from lfric_swe.psy._backends.cpu.shell import Shell
from lfric_swe.psy._invoke import layer_of
from lfric_swe.psy._layer import Binding
from lfric_swe.psy._planning.plan import Chain, Levels, Plan

_clean = attrgetter("clean")

# The plans for a solve's successive applications of a map, of which the last serves for all the
# rest; and how clean each of them leaves the map's coefficients.
_Series = tuple[tuple[Plan, ...], list[Levels]]


class RecordedMap:
    """A linear map that PETSc applies. Call `prepare` before a solve and `finish` after it.

    Each application has a new argument, whose halo must be exchanged. The map's coefficients,
    which are the other fields that it only reads, need an exchange only the first time.
    """

    def __init__(self, templates: Sequence[Field], apply: LinearMap) -> None:
        self._apply, self._layer = apply, layer_of(templates[0].domain)
        self._argument, self._result = Blocks(templates), Blocks(templates)
        self.shell = Shell(self._layer.backend, self._argument, self._result)
        self._binding: Binding | None = None
        self._series: dict[tuple[Chain, Levels], _Series] = {}

    def prepare(self, *, record: bool) -> None:
        """Plan for the halos as they now are; with `record`, see again what the map invokes."""
        binding = self._binding
        if record or binding is None:
            binding = self._layer.record(lambda: self._apply(self._result, self._argument))
        if binding is not self._binding:
            self._binding, fields = binding, binding.fields
            self._written = {fields[k] for link in binding.chain.links for k, _ in link.written}
            self._coefficients = [f for f in fields if not f.in_vector and f not in self._written]
            self.shell.bind(binding.workspace)
        key = (binding.chain, tuple(map(_clean, self._coefficients)))
        if key not in self._series:
            self._series[key] = self._plan_series(binding, key[1])
        plans, self._levels = self._series[key]
        self.shell.start(plans)

    def finish(self) -> None:
        """Note what the solve has done to halos, and raise any exception that a kernel met."""
        if count := self.shell.applications:
            for field, level in zip(self._coefficients, self._levels[:count][-1], strict=True):
                field.clean = level
            for field in self._written:
                field.clean = OWNED
            self.shell.finish()

    def _plan_series(self, binding: Binding, levels: Levels) -> _Series:
        numbers = [binding.fields.index(field) for field in self._coefficients]
        plans, history = [], [levels]
        while len(history) < 2 or history[-1] != history[-2]:
            clean = dict.fromkeys(range(len(binding.fields)), OWNED)
            clean.update(zip(numbers, history[-1], strict=True))
            plans.append(plan := self._layer.plan(binding.chain, tuple(clean.values())))
            clean.update(plan.changes)
            history.append(tuple(clean[number] for number in numbers))
        return tuple(plans), history[1:]
