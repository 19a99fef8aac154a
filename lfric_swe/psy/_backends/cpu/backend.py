"""The CPU's side of the interface in `_backends.interface`."""

import weakref
from collections.abc import Sequence
from typing import Any

from lfric_swe._infrastructure.fem.domain import Domain
from lfric_swe._infrastructure.fem.field import Field
from lfric_swe._infrastructure.mesh.base import Reals
from lfric_swe.psy._backends.cpu import executor
from lfric_swe.psy._backends.cpu.addresses import function_address
from lfric_swe.psy._backends.cpu.block import Block, BlockLayout
from lfric_swe.psy._backends.cpu.compiler import Compiler, address_of
from lfric_swe.psy._backends.cpu.executor import FAILED_ROW
from lfric_swe.psy._backends.cpu.failures import raise_any_failure
from lfric_swe.psy._backends.cpu.program import Program, Resources
from lfric_swe.psy._backends.cpu.threads import start_threads
from lfric_swe.psy._backends.cpu.timeline import Timeline
from lfric_swe.psy._backends.cpu.triad import triad_bandwidth
from lfric_swe.psy._language.metadata import MAX, SUM, Call
from lfric_swe.psy._planning.plan import Chain, Loop, Plan


class CpuBackend:
    """Turns each plan into a program, which the executor runs. Construction is collective."""

    def __init__(self, domain: Domain) -> None:
        self._domain, self.compiler = domain, Compiler(domain)
        routine = self.compiler.routine(executor.execute, executor.SIGNATURE, no_cfunc_wrapper=True)
        self._execute = routine.entry_point
        self.timeline, clock = Timeline(domain.timers), function_address(None, "clock_gettime")
        self.header = (clock, address_of(routine), self.timeline.address, 0, 0)
        start_threads(domain)
        fork = 0
        if domain.threads > 1:
            options = {"no_cfunc_wrapper": True, "parallel": True}
            fork = address_of(self.compiler.routine(executor.fork, executor.SIGNATURE, **options))
        self._shared = Resources(domain, self.compiler, fork)
        self._layouts: dict[Chain, BlockLayout] = {}
        self._terms: dict[Any, Reals] = {}
        self._programs: dict[tuple[Plan, str, bool], Program] = {}
        self._addresses: weakref.WeakKeyDictionary[Field, int] = weakref.WeakKeyDictionary()

    def compile(self, loop: Loop) -> None:
        self.compiler.code(loop)

    def allocate(self, chain: Chain, calls: Sequence[Call], fields: Sequence[Field]) -> Block:
        if chain not in self._layouts:
            self._layouts[chain] = BlockLayout(self._domain, chain, self.header, self._terms)
        known = self._addresses  # NumPy is slow to give an array's address.
        addresses = [known.get(f) or known.setdefault(f, f.storage.ctypes.data) for f in fields]
        return Block(self._layouts[chain], calls, fields, addresses)

    def run(self, plan: Plan, block: Block) -> None:
        program = self.program(plan, block)
        self._execute(block.address, *program.table)
        if block.words[FAILED_ROW] or program.can_raise:
            raise_any_failure(self._domain.comm, block, program.can_raise)

    def reduce(self, block: Block) -> list[float]:
        layout = block.layout
        if layout.summation:
            own, count = layout.summation.results.tolist(), len(layout.sum_widths)
            found = self._domain.reductions.combine(own[:count], own[count:])
        else:
            sums, maxima = ([x.ravel() for x in layout.terms[kind]] for kind in (SUM, MAX))
            found = self._domain.reductions.sums_and_maxima(sums, maxima, layout.sum_widths)
        return [found[is_maximum][place] for is_maximum, place in layout.results]

    def fetch(self, fields: Sequence[Field]) -> None:
        """There is nothing to do, as loops work on the fields' own storage."""

    def bandwidth(self) -> float:
        return triad_bandwidth(self._domain, self.compiler)

    def program(self, plan: Plan, block: Block, in_solver: bool = False) -> Program:
        """A plan's program. Each region of the timers has its own, with its own counters."""
        program = self._programs.get(key := (plan, self._domain.timers.current, in_solver))
        if program is None or (program.watched and program.is_outdated()):
            program = self._programs[key] = Program(self._shared, plan, block, in_solver)
        return program
