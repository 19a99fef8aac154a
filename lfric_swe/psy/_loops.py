"""One domain's compiled code: a loop for each kind of kernel call, and the walker."""

import functools
import linecache
from collections.abc import Callable
from typing import Any

import numba
from numba.core.compiler import CompileResult
from numba.core.registry import cpu_target

from lfric_swe._infrastructure.fem.domain import Domain
from lfric_swe._infrastructure.parallel.addresses import function_address
from lfric_swe.psy import _walker
from lfric_swe.psy._analysis import LoopPlan
from lfric_swe.psy._chain import Loop
from lfric_swe.psy._compiler import SharedCompiler
from lfric_swe.psy._fingerprint import fingerprint
from lfric_swe.psy._generator import loop_source
from lfric_swe.psy._intrinsics import ENTRY_SIGNATURE, LOOP_VOCABULARY
from lfric_swe.psy._metadata import Kernel
from lfric_swe.psy._runs import Runs
from lfric_swe.psy._tiling import BandedRuns


class Loops:
    """Construction and `make` are collective."""

    def __init__(self, domain: Domain) -> None:
        self._compiler = SharedCompiler(domain.comm)
        domain.closers.append(self._compiler.close)
        self._runs = functools.cache(functools.partial(Runs, domain.partition))
        self._entries: dict[tuple[Kernel, str], int] = {}
        self.banded = functools.cache(BandedRuns)

        walker = self._routine(_walker.walk)
        self.walk: Callable[[int, int, int], int] = walker.entry_point
        self.header = (function_address(None, "clock_gettime"), _address(walker), 0, 0)
        self.fork = 0
        if domain.threads > 1:
            numba.set_num_threads(min(domain.threads, numba.config.NUMBA_NUM_THREADS))
            self.fork = _address(self._routine(_walker.fork, parallel=True))

    def sources(self) -> list[str]:
        return list(dict.fromkeys(source for _, source in self._entries))

    def make(self, plan: LoopPlan) -> Loop:
        kernel = plan.kernel
        runs = self._runs(plan.entity, tuple(plan.stencils.values()), plan.coloured)
        source = loop_source(plan, runs.shapes)
        if (kernel, source) not in self._entries:
            if not kernel.function.__module__.startswith("lfric_swe."):
                # Cached code may call into any part of numba. Ours does not, so starts sooner.
                cpu_target.target_context.refresh()
            result = self._compiler.compile(
                (source, kernel.function), lambda: _compile_loop(kernel, source)
            )
            self._entries[kernel, source] = _address(result)
        return Loop(plan, runs, self._entries[kernel, source])

    def c_function(self, function: Callable[..., int], signature: str) -> int:
        """The address at which C may call a function."""

        def build() -> CompileResult:
            return _only_result(numba.njit(signature, no_cpython_wrapper=True)(function))

        result = self._compiler.compile((function, signature), build)
        return result.library.get_pointer_to_function(result.fndesc.llvm_cfunc_wrapper_name)

    def _routine(self, function: Callable[..., int], **options: bool) -> CompileResult:
        def build() -> CompileResult:
            compiler = numba.njit(_walker.SIGNATURE, no_cfunc_wrapper=True, **options)
            return _only_result(compiler(function))

        return self._compiler.compile(function, build)


def _address(result: CompileResult) -> int:
    return result.library.get_pointer_to_function(result.fndesc.llvm_func_name)


def _compile_loop(kernel: Kernel, source: str) -> CompileResult:
    # The module's name goes into the symbols, which must differ between cached loops.
    module = f"psy_{fingerprint(source, kernel.function)[:16]}"
    namespace = {**LOOP_VOCABULARY, kernel.name: kernel.function}
    entry = _execute(source, namespace)[f"{kernel.name}_entry"]
    for function in (entry, namespace[f"{kernel.name}_loop"]):
        function.py_func.__qualname__ += f"_{module}"
    entry.compile(ENTRY_SIGNATURE)
    return _only_result(entry)


def _only_result(dispatcher: Any) -> CompileResult:
    [result] = dispatcher.overloads.values()
    return result


def _execute(source: str, namespace: dict[str, Any]) -> dict[str, Any]:
    """Run generated source, keeping its text where tracebacks can find it."""
    filename = f"<psy {fingerprint(source)[:8]}>"
    linecache.cache[filename] = (len(source), None, source.splitlines(keepends=True), filename)
    namespace["__name__"] = __name__
    exec(compile(source, filename, "exec"), namespace)
    return namespace
