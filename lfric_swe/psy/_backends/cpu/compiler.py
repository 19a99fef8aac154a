"""One domain's compiled code: a loop for each kind of kernel call, and the walker."""

import functools
import linecache
import warnings
from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple

import numba
from numba.core.compiler import CompileResult
from numba.core.registry import cpu_target

from lfric_swe._errors import KernelError, ModelWarning
from lfric_swe._infrastructure.fem.domain import Domain
from lfric_swe._infrastructure.parallel.collective import agree_on_errors
from lfric_swe._infrastructure.parallel.mpi import MPI
from lfric_swe.psy._backends.cpu import executor
from lfric_swe.psy._backends.cpu.addresses import function_address
from lfric_swe.psy._backends.cpu.block import Loop
from lfric_swe.psy._backends.cpu.cache import Compiled, SharedCompiler, compile_alone
from lfric_swe.psy._backends.cpu.fingerprint import Fingerprint
from lfric_swe.psy._backends.cpu.generator import loop_source
from lfric_swe.psy._backends.cpu.intrinsics import ENTRY_SIGNATURE, LOOP_VOCABULARY
from lfric_swe.psy._backends.cpu.runs import Runs
from lfric_swe.psy._backends.cpu.tiling import BandedRuns
from lfric_swe.psy._checks.debug.checker import Checker
from lfric_swe.psy._checks.explanation import explain
from lfric_swe.psy._checks.inspection import inspect_kernel
from lfric_swe.psy._checks.rules import permissions
from lfric_swe.psy._language.metadata import Kernel
from lfric_swe.psy._planning.analysis import LoopPlan

_MANY_CHANGES = 5  # of one kernel's constants in one model, which suggests one in every step


class _Code(NamedTuple):
    entry: int
    watched: Fingerprint | None
    can_raise: bool


class Loops:
    """Compiles each loop once for a domain. Construction and `make` are collective."""

    def __init__(self, domain: Domain) -> None:
        self._domain, self._compiler = domain, SharedCompiler(domain.comm)
        domain.closers.append(self._compiler.close)
        self._runs = functools.cache(functools.partial(Runs, domain.partition))
        self._codes: dict[tuple[Kernel, str, str], _Code] = {}
        self._changes: Counter[Kernel] = Counter()
        self.banded = functools.cache(BandedRuns)

        walker = self._routine(executor.walk)
        self.walk: Callable[[int, int, int], int] = walker.entry_point
        self.header = (function_address(None, "clock_gettime"), _address(walker), 0, 0)
        self.fork = 0
        if domain.threads > 1:
            numba.set_num_threads(min(domain.threads, numba.config.NUMBA_NUM_THREADS))
            self.fork = _address(self._routine(executor.fork, parallel=True))

    def sources(self) -> list[str]:
        return list(dict.fromkeys(source for _, source, _ in self._codes))

    def make(self, plan: LoopPlan) -> Loop:
        """The loop for a plan. Collective, unless it is remade for a change of its constants."""
        runs = self._runs(plan.entity, tuple(plan.stencils.values()), plan.coloured)
        source = loop_source(plan, runs.shapes)
        if plan.kernel.is_shipped:
            code = self._shipped_code(plan, source)
        else:
            code = self._users_code(plan, source)
        checker = Checker(plan, runs, code.entry) if self._domain.debug else None
        return Loop(plan, runs, code.entry, code.watched, code.can_raise or bool(checker), checker)

    def c_function(self, function: Callable[..., int], signature: str) -> int:
        """The address at which C may call a function."""

        def build() -> Compiled:
            compiler = numba.njit(signature, no_cpython_wrapper=True)
            return Compiled(_only_result(compiler(function)), False)

        result = self._compiler.compile(Fingerprint(function, signature), build).result
        return result.library.get_pointer_to_function(result.fndesc.llvm_cfunc_wrapper_name)

    def _shipped_code(self, plan: LoopPlan, source: str) -> _Code:
        key = (plan.kernel, source, "")
        if key not in self._codes:
            ingredients = Fingerprint(source, plan.kernel.function)

            def build() -> Compiled:
                return Compiled(_compile_loop(plan.kernel, source, ingredients)[0], False)

            result = self._compiler.compile(ingredients, build).result
            self._codes[key] = _Code(_address(result), None, ingredients.has_raise)
        return self._codes[key]

    def _users_code(self, plan: LoopPlan, source: str) -> _Code:
        key = (plan.kernel, source, permissions(plan))
        old = self._codes.get(key)
        if old and old.watched and not old.watched.is_outdated():
            return old
        # A user's cached code may call any part of numba, so load it all. Shipped code does not.
        cpu_target.target_context.refresh()
        ingredients = Fingerprint(*key[1:], plan.kernel.function)
        build = functools.partial(_compile_users_loop, plan, source, ingredients)
        comm = self._domain.comm
        if old:  # The change may be this rank's alone.
            compiled = compile_alone(ingredients, build)
            can_raise = old.can_raise or ingredients.has_raise
            self._count_change(plan.kernel)
        else:
            # The compiler raises only once its own messages have been passed.
            with agree_on_errors(comm):
                compiled = self._compiler.compile(ingredients, build)
            can_raise = comm.allreduce(compiled.can_raise or ingredients.has_raise, MPI.LOR)
        self._codes[key] = _Code(_address(compiled.result), ingredients, bool(can_raise))
        return self._codes[key]

    def _count_change(self, kernel: Kernel) -> None:
        self._changes[kernel] += 1
        if self._changes[kernel] == _MANY_CHANGES and self._domain.is_root:
            code = kernel.function.py_func.__code__
            note = (
                f"{kernel.name} is compiled again whenever a global that it reads changes, which "
                "is slow: pass that value as a float or a Table"
            )
            warnings.warn_explicit(note, ModelWarning, code.co_filename, code.co_firstlineno)

    def _routine(self, function: Callable[..., int], **options: bool) -> CompileResult:
        def build() -> Compiled:
            compiler = numba.njit(executor.SIGNATURE, no_cfunc_wrapper=True, **options)
            return Compiled(_only_result(compiler(function)), False)

        return self._compiler.compile(Fingerprint(function), build).result


def _address(result: CompileResult) -> int:
    return result.library.get_pointer_to_function(result.fndesc.llvm_func_name)


def _compile_loop(kernel: Kernel, source: str, ingredients: Fingerprint) -> tuple[Any, Any]:
    """The entry's compiled code, and the dispatcher of the loop that it calls."""
    namespace = _execute(source, {**LOOP_VOCABULARY, kernel.name: kernel.function})
    entry, loop = namespace[f"{kernel.name}_entry"], namespace[f"{kernel.name}_loop"]
    for function in (entry, loop):  # Their symbols must differ between cached loops.
        function.py_func.__qualname__ += f"_psy_{ingredients.digest[:16]}"
    entry.compile(ENTRY_SIGNATURE)
    return _only_result(entry), loop


def _compile_users_loop(plan: LoopPlan, source: str, ingredients: Fingerprint) -> Compiled:
    kernel = plan.kernel
    try:
        result, loop = _compile_loop(kernel, source, ingredients)
    except Exception as error:  # numba lets many classes through, from overloads and lowering
        functions = [d.py_func for d in (*ingredients.dispatchers, kernel.function)]
        raise explain(kernel.name, functions, error) from None
    if result.library.has_dynamic_globals:
        raise KernelError(
            f"{kernel.name} uses a global that is held by its address, such as a large array: "
            "pass it as a Table or a field."
        )
    inspect_kernel(plan, loop)
    # numba keeps each exception that is still possible as a pickled constant.
    return Compiled(result, ".const.picklebuf" in result.library.get_llvm_str())


def _only_result(dispatcher: Any) -> CompileResult:
    [result] = dispatcher.overloads.values()
    return result


def _execute(source: str, namespace: dict[str, Any]) -> dict[str, Any]:
    """Run generated source, keeping its text where tracebacks can find it."""
    filename = f"<psy {Fingerprint(source).digest[:8]}>"
    linecache.cache[filename] = (len(source), None, source.splitlines(keepends=True), filename)
    namespace["__name__"] = __name__
    exec(compile(source, filename, "exec"), namespace)
    return namespace
