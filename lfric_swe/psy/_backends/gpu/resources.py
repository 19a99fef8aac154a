"""What one domain's programs share: the device, its code, and the tables that are kept on it."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from numpy.typing import NDArray

from lfric_swe._infrastructure.fem.domain import Domain
from lfric_swe._infrastructure.mesh.stencils import Stencil
from lfric_swe.psy._backends.cpu.backend import CpuBackend
from lfric_swe.psy._backends.cpu.runs import Runs, runs_of, shared_offsets
from lfric_swe.psy._backends.gpu import routines
from lfric_swe.psy._backends.gpu.compiler import Binary, DeviceCompiler
from lfric_swe.psy._backends.gpu.device import Buffer, Device, Launch
from lfric_swe.psy._backends.gpu.generator import entities_of_a_thread
from lfric_swe.psy._backends.gpu.memory import Memory
from lfric_swe.psy._backends.gpu.timeline import DeviceTimeline
from lfric_swe.psy._backends.gpu.warps import coloured_warps, warps_of
from lfric_swe.psy._checks.debug.checker import Checker
from lfric_swe.psy._planning.plan import Loop

_functions: dict[tuple[Device, str], Any] = {}  # Loaded code lives as long as the process.


class WarpTable(NamedTuple):
    """`Warps`, with its rows on the device."""

    buffer: Buffer
    row_bytes: int
    parts: list[range]
    stride: int


class Resources:
    """Construction is collective."""

    def __init__(self, domain: Domain, device: Device) -> None:
        self.domain, self.device, self.host = domain, device, CpuBackend(domain)
        self.compiler = DeviceCompiler(self.host.compiler, domain, device.architecture)
        self.memory = Memory(device)
        self._mark, self.reduce = self.routine(routines.mark), self.routine(routines.reduce)
        self.copy = {size: self.routine(routines.copy, f"int{8 * size}*") for size in (4, 8)}
        self.timeline = DeviceTimeline(
            device, self.memory, domain.timers, lambda: device.launch(self.mark())
        )
        self._runs = functools.cache(functools.partial(runs_of, domain))
        self.checker = functools.cache(lambda loop: Checker(loop, domain.partition))
        self._tables: dict[tuple[Runs, int, Stencil | None, int], WarpTable] = {}
        self._constants: dict[bytes, Buffer] = {}
        self.spare_terms: dict[tuple[int, int], Buffer] = {}

    def routine(self, function: Callable[..., None], element: str = "") -> Any:
        """One of `routines`, loaded. Collective."""
        return self.load(self.compiler.routine(function, *routines.kinds(function, element)))

    def load(self, binary: Binary) -> Any:
        if (key := (self.device, binary.name)) not in _functions:
            _functions[key] = self.device.load(binary.name, binary.code)
        return _functions[key]

    def launch(
        self, function: Any, threads: int, counter: int, words: Sequence[int], failure: int = 0
    ) -> Launch:
        """`words` are the arguments that follow the clock's."""
        return Launch(function, threads, (failure, self.timeline.clock, counter, *words))

    def mark(self) -> Launch:
        """The launch that ends the time of the one before."""
        return self.launch(self._mark, 1, self.timeline.idle, ())

    def warps(self, loop: Loop, level: int) -> WarpTable:
        runs = self._runs(loop.entity, tuple(loop.stencils.values()), loop.coloured)
        each = entities_of_a_thread(loop, self.domain.reproducible)
        if (key := (runs, level, offsets := shared_offsets(loop), each)) not in self._tables:
            phases = [rows for [rows] in runs.phases(level, 1, offsets)]
            if loop.coloured:
                rows, parts, stride = coloured_warps(runs, phases, self.domain.reproducible)
            else:
                rows, parts, stride = warps_of(runs, phases, each)
            row_bytes = rows.shape[1] * rows.itemsize
            self._tables[key] = WarpTable(self.memory.holding(rows), row_bytes, parts, stride)
        return self._tables[key]

    def constant(self, values: NDArray[Any]) -> int:
        """The address of a copy of some values that never change."""
        if (key := values.tobytes()) not in self._constants:
            self._constants[key] = self.memory.holding(values)
        return self._constants[key].ptr
