"""A solver's operator or preconditioner: invokes that are recorded once and run many times."""

from collections.abc import Sequence
from operator import attrgetter
from typing import Any

from lfric_swe._infrastructure.fem.field import Field
from lfric_swe._infrastructure.mesh.partition import OWNED
from lfric_swe._infrastructure.solvers.vectors import Blocks, LinearMap
from lfric_swe.psy._backends.cpu.shell import Shell
from lfric_swe.psy._invoke import layer_of
from lfric_swe.psy._layer import Binding
from lfric_swe.psy._planning.plan import Plan

_clean = attrgetter("clean")

# The plans for a solve's successive applications of a map, of which the last serves for all the
# rest; and for each of the others, the number and new level of the coefficients that it exchanges.
_Series = tuple[tuple[Plan, ...], list[dict[int, int]]]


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
        self._series: dict[tuple[Any, ...], _Series] = {}  # by chain, and coefficients' levels

    def prepare(self, *, record: bool) -> None:
        """Plan for the halos as they now are; with `record`, see again what the map invokes."""
        binding = self._binding
        if record or binding is None:
            binding = self._layer.record(lambda: self._apply(self._result, self._argument))
        if binding is not self._binding:
            self._binding = binding
            self._fields = fields = binding.fields
            self._written = {fields[k] for link in binding.chain.links for k, _ in link.written}
            self._coefficients = [f for f in fields if not f.in_vector and f not in self._written]
            self.shell.bind(binding.workspace)
        key = (binding.chain, *map(_clean, self._coefficients))
        series = self._series.get(key) or self._series.setdefault(key, self._plan_series(binding))
        plans, self._exchanged = series
        self.shell.start(plans)

    def finish(self) -> None:
        """Note what the solve has done to halos, and raise any exception that a kernel met."""
        if count := self.shell.applications:
            for levels in self._exchanged[:count]:
                for number, level in levels.items():
                    self._fields[number].clean = level
            for field in self._written:
                field.clean = OWNED
            self.shell.finish()

    def _plan_series(self, binding: Binding) -> _Series:
        clean = [f.clean if f in self._coefficients else OWNED for f in binding.fields]
        plans, exchanged = [], list[dict[int, int]]()
        while True:
            plans.append(plan := self._layer.plan(binding.chain, tuple(clean)))
            levels = {k: to for k, to in plan.changes if binding.fields[k] in self._coefficients}
            if not levels:
                return tuple(plans), exchanged
            exchanged.append(levels)
            clean = [levels.get(number, level) for number, level in enumerate(clean)]
