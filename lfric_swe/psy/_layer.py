"""One domain's PSy layer: generated, compiled and kept as each invoke is first met."""

import linecache
from collections.abc import Callable, Sequence
from typing import Any

import numba
from numba.core.compiler import CompileResult

from lfric_swe._infrastructure.fem.domain import Domain
from lfric_swe._infrastructure.fem.field import Field
from lfric_swe._infrastructure.mesh.partition import ANNEXED, OWNED
from lfric_swe.psy._analysis import LoopPlan, analyse
from lfric_swe.psy._compiler import SharedCompiler
from lfric_swe.psy._fingerprint import fingerprint
from lfric_swe.psy._generator import invoke_source, loop_source
from lfric_swe.psy._intrinsics import ENTRY_SIGNATURE, LOOP_VOCABULARY, run_on_threads
from lfric_swe.psy._loop import Loop, spoil_dirty_halo
from lfric_swe.psy._metadata import Call, Kernel
from lfric_swe.psy._runs import Runs, find_runs

_PREFACE = '''"""The PSy layer, generated from kernel metadata.

A loop visits runs: stretches of the mesh along which every stencil entry advances by one.
An invoke exchanges the halos that are dirty, while its loop works on the inner runs.
"""
'''


class Layer:
    """Construction and `generate` are collective."""

    def __init__(self, domain: Domain) -> None:
        self._domain = domain
        self._compiler = SharedCompiler(domain.comm)
        domain.closers.append(self._compiler.close)
        self._runs: dict[Any, Runs] = {}
        self._sources = dict.fromkeys([_PREFACE])
        self._on_threads = self._start_threads() if domain.threads > 1 else None
        self.invokes: dict[Any, tuple[Callable[..., list[float]], list[int]]] = {}

    def source(self) -> str:
        return "\n\n".join(self._sources)

    def generate(
        self, calls: Sequence[Call], halo_depth: int, caller: str
    ) -> tuple[Callable[..., list[float]], list[int]]:
        """An invoke's function, and which of the calls' values, laid end to end, it takes."""
        domain = self._domain
        plans = [analyse(call, domain, halo_depth) for call in calls]
        loops: dict[str, Loop] = {}
        for plan in plans:
            loops[_unused(f"_{plan.kernel.name}", loops)] = self._make_loop(plan)
        variables, taken = _name_variables(calls)
        name = f"invoke_{len(self.invokes)}_{caller}"
        source = invoke_source(name, plans, list(loops), variables, domain.check_halos)
        self._sources[source] = None
        namespace = {
            **loops,
            "_halos": domain.halos,
            "_reductions": domain.reductions,
            "spoil_dirty_halo": spoil_dirty_halo,
            "OWNED": OWNED,
            "ANNEXED": ANNEXED,
            "HALO": ANNEXED,
        }
        return _execute(source, namespace)[name], taken

    def _make_loop(self, plan: LoopPlan) -> Loop:
        domain = self._domain
        copies = next((plan.stencils[u.copies] for u in plan.fields.values() if u.copies), None)
        key = (plan.entity, plan.level, tuple(plan.stencils.values()), plan.coloured, copies)
        if key not in self._runs:
            self._runs[key] = find_runs(domain.partition, *key, domain.threads)
        source = loop_source(plan, self._runs[key].shapes)
        self._sources[source] = None
        result = self._compiler.compile(
            (source, plan.kernel.function), lambda: _compile_loop(plan.kernel, source)
        )
        entry = result.library.get_pointer_to_function(result.fndesc.llvm_cfunc_wrapper_name)
        return Loop(plan, self._runs[key], domain, entry, self._on_threads)

    def _start_threads(self) -> Any:
        def build() -> CompileResult:
            signature = "void(int64, int64, int64[::1])"
            return _only_result(numba.njit(signature, parallel=True)(run_on_threads))

        numba.set_num_threads(min(self._domain.threads, numba.config.NUMBA_NUM_THREADS))
        return self._compiler.compile(run_on_threads, build).entry_point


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


def _name_variables(calls: Sequence[Call]) -> tuple[list[dict[str, str]], list[int]]:
    """A variable for each value, shared where calls share a field, and where each first occurs."""
    places: dict[str, int] = {}
    of_field: dict[Field, str] = {}
    variables, place = [], 0
    for kernel, values in calls:
        names = {}
        for parameter, value in zip(kernel.passed, values, strict=True):
            variable = _unused(parameter, places)
            if isinstance(value, Field):
                variable = of_field.setdefault(value, variable)
            names[parameter] = variable
            places.setdefault(variable, place)
            place += 1
        variables.append(names)
    return variables, list(places.values())


def _unused(name: str, taken: dict[str, Any]) -> str:
    candidates = (name, *(f"{name}_{k}" for k in range(2, len(taken) + 2)))
    return next(candidate for candidate in candidates if candidate not in taken)
