"""The decorators and hints that steer numba, so that a kernel and its loop become one SIMD loop."""

from typing import Any

import numba
from llvmlite import binding, ir
from numba.core import types
from numba.core.compiler import Compiler
from numba.core.registry import cpu_target
from numba.extending import intrinsic

from lfric_swe.psy._language.helpers import INLINED, Function, HintedCode, InlinedCode, hint

LONGEST_RUN = 2048  # entities; it leaves threads enough runs to share
_GROUP = "_lfric_swe_access_group"


def has_avx512() -> bool:
    return "+avx512vl" in cpu_target.target_context.codegen().magic_tuple()[2]


def _run_hinter(index: Any, *how: tuple[Any, ...]) -> Any:
    """The signature and code of a hint for the loop along a run, which is never unrolled."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        # The assumption keeps the block, and so the hints, from being optimised away.
        builder.assume(builder.icmp_signed("<", values[0], values[0].type(LONGEST_RUN)))
        once = [("llvm.loop.interleave.count", ir.IntType(32)(1)), ("llvm.loop.unroll.disable",)]
        hint(builder, *once, *how)

    return types.void(index), generate


@intrinsic
def no_simd(_context: Any, index: Any) -> Any:
    """As a loop's last statement: do not vectorise it, as each load would have to gather."""
    return _run_hinter(index, ("llvm.loop.vectorize.width", ir.IntType(32)(1)))


@intrinsic
def simd(_context: Any, index: Any) -> Any:
    """As a loop's last statement: runs are short, so mask the last SIMD lanes if that is cheap."""
    masked = ir.IntType(1)(int(has_avx512()))
    return _run_hinter(index, ("llvm.loop.vectorize.predicate.enable", masked))


@intrinsic
def unmasked_simd(_context: Any, index: Any) -> Any:
    """As a loop's last statement: use whole SIMD registers, and then take the rest one by one."""
    return _run_hinter(index, ("llvm.loop.vectorize.predicate.enable", ir.IntType(1)(0)))


class _AccessGroup(ir.MDValue):
    def descr(self, buf: list[str]) -> None:
        buf.append("distinct !{}\n")


def _avoid_gathers(function: Any) -> None:
    """x86's instruction for scattered loads is slower than loading a short row value by value."""
    features = cpu_target.target_context.codegen().magic_tuple()[2]
    if "+avx2" in features and binding.llvm_version_info >= (17,):
        # llvmlite's own `add` allows only the attributes that it knows.
        set.add(function.attributes, f'"target-features"="{features},+prefer-no-gather"')


def _promise_independence(builder: Any) -> tuple[Any, ...]:
    """The hint that the kernel's calls so far are independent, so need no check for overlaps."""
    module = builder.module
    group = vars(module).get(_GROUP) or _AccessGroup(module, [], name=str(len(module.metadata)))
    vars(module)[_GROUP] = group
    for block in builder.function.blocks:
        for call in (each for each in block.instructions if isinstance(each, ir.CallInstr)):
            call.set_metadata("llvm.access.group", group)
    return "llvm.loop.parallel_accesses", group


@intrinsic
def row_simd(_context: Any, index: Any) -> Any:
    """As the last statement of a loop along an element's row: the kernel's calls are independent.

    The row is too short to pay for a check, as it runs, that no two planes overlap. The kernel must
    keep nothing in `scratch`, which the lanes would share.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        _avoid_gathers(builder.function)
        _run_hinter(index, _promise_independence(builder))[1](context, builder, signature, values)

    return types.void(index), generate


@intrinsic
def straight_simd(_context: Any, index: Any) -> Any:
    """Like `simd`, for a kernel with no `scratch`. It may then write any number of planes."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        masked = ("llvm.loop.vectorize.predicate.enable", ir.IntType(1)(int(has_avx512())))
        _, hinter = _run_hinter(index, masked, _promise_independence(builder))
        hinter(context, builder, signature, values)

    return types.void(index), generate


class _SelfContainedCode(HintedCode):
    """Code that keeps to itself any function that was not inlined.

    Otherwise a cached loop would call whichever function of that name was loaded first.
    """

    def _optimize_final_module(self) -> None:
        super()._optimize_final_module()
        for function in self._final_module.functions:
            if function.linkage == binding.Linkage.linkonce_odr:
                function.linkage = "internal"


class _EntryCompiler(Compiler):
    library: type[HintedCode] = _SelfContainedCode

    def compile_extra(self, function: Any) -> Any:
        self.state.library = self.library(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class _LoopCompiler(_EntryCompiler):
    """Tells LLVM that pointer arguments do not overlap, without which it will not use SIMD."""

    library = InlinedCode

    def compile_extra(self, function: Any) -> Any:
        self.state.flags.noalias = True
        return super().compile_extra(function)


def loop(function: Function) -> Function:
    """Mark a generated loop."""
    return numba.njit(function, pipeline_class=_LoopCompiler, **INLINED)


def entry(function: Function) -> Function:
    """Mark the function through which the executor calls a loop."""
    wrappers = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return numba.njit(function, pipeline_class=_EntryCompiler, **wrappers)
