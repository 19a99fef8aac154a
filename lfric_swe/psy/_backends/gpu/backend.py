"""A device's side of the interface in `_backends.interface`."""

import time
from collections.abc import Sequence

import numpy as np

from lfric_swe._infrastructure.fem.domain import Domain
from lfric_swe._infrastructure.fem.field import Field
from lfric_swe._infrastructure.fem.mirrors import Mirrors
from lfric_swe.psy._backends.cpu.failures import raise_first
from lfric_swe.psy._backends.gpu import routines
from lfric_swe.psy._backends.gpu.choice import open_device
from lfric_swe.psy._backends.gpu.program import Program
from lfric_swe.psy._backends.gpu.resources import Resources
from lfric_swe.psy._backends.gpu.workspace import Layout, Workspace
from lfric_swe.psy._language.metadata import Call
from lfric_swe.psy._planning.plan import Chain, Loop, Plan

_TRIAD_VALUES, _TRIES = 2**24, 3  # Three such arrays are far larger than any card's cache.


class GpuBackend:
    """Turns each plan into a program of launches. Construction is collective."""

    def __init__(self, domain: Domain) -> None:
        self._domain, self.device = domain, open_device(domain.device, domain.comm)
        self._shared = Resources(domain, self.device)
        self.memory, self.timeline = self._shared.memory, self._shared.timeline
        assert isinstance(domain.mirrors, Mirrors)
        self._mirrors, self.fetch = domain.mirrors, domain.mirrors.fetch
        self._mirrors.download = self.memory.download
        self._layouts: dict[Chain, Layout] = {}
        self._programs: dict[tuple[Plan, str], Program] = {}
        domain.timers.catch_up = self.timeline.catch_up
        domain.cleanups.append(self._close)

    def compile(self, loop: Loop) -> None:
        if not self._shared.compiler.binary(loop).code:
            self._shared.host.compile(loop)

    def allocate(self, chain: Chain, calls: Sequence[Call], fields: Sequence[Field]) -> Workspace:
        if chain not in self._layouts:
            self._layouts[chain] = Layout(self._shared, chain)
        mirrors = list(map(self._mirrors.of, fields))
        addresses = tuple(map(self.memory.address, mirrors))
        return Workspace(self._layouts[chain], calls, fields, mirrors, addresses)

    def run(self, plan: Plan, workspace: Workspace) -> None:
        """This may return before the device has begun."""
        program = self._programs.get(key := (plan, self._domain.timers.current))
        if program is None or (program.watched and program.is_outdated()):
            program = self._programs[key] = Program(self._shared, plan, workspace)
        changed = [workspace.mirrors[number] for number in program.changed]
        self._mirrors.before_change(changed)
        self.memory.before_use(workspace.mirrors)
        try:
            failure = program.run(workspace)
        finally:
            self.memory.after_change(changed)
        if failure or program.can_raise:
            raise_first(self._domain.comm, failure, program.can_raise)

    def reduce(self, workspace: Workspace) -> list[float]:
        assert workspace.layout.summation
        return workspace.layout.summation.results()

    def bandwidth(self) -> float:
        shared, ones, seconds = self._shared, np.ones(_TRIAD_VALUES), []
        arrays = [self.memory.holding(ones) for _ in range(3)]
        words = (len(ones), *(array.ptr for array in arrays))
        launch = shared.launch(shared.routine(routines.triad), len(ones), self.timeline.idle, words)
        for _ in range(_TRIES):
            self.device.wait()
            self._domain.comm.Barrier()
            began = time.perf_counter()
            self.device.launch(launch)
            self.device.wait()
            seconds.append(time.perf_counter() - began)
        return len(arrays) * ones.nbytes / min(seconds)

    def _close(self) -> None:
        """Work that is still to be done may write to the host's memory, so wait for it."""
        self.timeline.catch_up()
        self.device.wait()
        self._domain.timers.catch_up = lambda: None
        self._mirrors.watch((), lambda: None)
        self._programs.clear()
        self._layouts.clear()
        vars(self._shared).clear()
        self.device.release()
