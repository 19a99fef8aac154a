"""How numba is steered so that a kernel and its loop become one SIMD loop.

Left alone, numba optimises each function before it is inlined. Loops over a stencil are then
tuned for an unknown length and never unrolled, and the loop over the mesh stays scalar.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
from llvmlite import binding, ir
from numba.core import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.registry import cpu_target
from numba.extending import intrinsic

Function = TypeVar("Function", bound=Callable[..., Any])

LONGEST_RUN = 2048  # entities; it leaves threads enough runs to share
_HINTS = "_lfric_swe_loop_hints"


def simd_bytes() -> int:
    """The size of this processor's SIMD registers, but never less than AVX's."""
    return 64 if "+avx512vl" in cpu_target.target_context.codegen().magic_tuple()[2] else 32


def _hint(builder: Any, *hints: tuple[Any, ...]) -> None:
    """Note hints for the loop whose body ends in this block; its branch is not there yet."""
    vars(builder.module).setdefault(_HINTS, []).append((builder.block, hints))


def _hint_run(builder: Any, index: Any, *hints: tuple[Any, ...]) -> None:
    # The assumption keeps the block, and so the hints, from being optimised away.
    builder.assume(builder.icmp_signed("<", index, index.type(LONGEST_RUN)))
    once = [("llvm.loop.interleave.count", ir.IntType(32)(1)), ("llvm.loop.unroll.disable",)]
    _hint(builder, *once, *hints)


@intrinsic
def no_simd(_context: Any, index: Any) -> Any:
    """As a loop's last statement: its columns are contiguous, and SIMD would have to gather."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        _hint_run(builder, values[0], ("llvm.loop.vectorize.width", ir.IntType(32)(1)))

    return types.void(index), generate


@intrinsic
def simd(_context: Any, index: Any) -> Any:
    """As a loop's last statement: runs are short, so mask the last SIMD lanes if that is cheap."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        masked = "+avx512vl" in context.codegen().magic_tuple()[2]
        _hint_run(
            builder, values[0], ("llvm.loop.vectorize.predicate.enable", ir.IntType(1)(int(masked)))
        )

    return types.void(index), generate


@intrinsic
def unroll(_context: Any) -> Any:
    """As the last statement of a long loop of constant length: unroll it all the same."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        _hint(builder, ("llvm.loop.unroll.full",))

    return types.void(), generate


class _Hinted(JITCodeLibrary):
    """Code whose loops carry the hints noted in them."""

    def add_ir_module(self, module: Any) -> None:
        for block, hints in vars(module).get(_HINTS, ()):
            nodes = [module.add_metadata(list(hint)) for hint in hints]
            identity = ir.MDValue(module, nodes, name=str(len(module.metadata)))
            identity.operands = (identity, *nodes)  # LLVM's mark of a loop's own metadata
            block.terminator.set_metadata("llvm.loop", identity)
        for function in module.functions:
            if not function.is_declaration:  # so that SIMD registers spill to whole cache lines
                function.attributes.alignstack = 64
                function.attributes.add("nounwind")
        super().add_ir_module(module)


class _Unoptimised(_Hinted):
    """Code that is optimised only as part of its caller."""

    def _optimize_final_module(self) -> None:
        pass


class _SelfContained(_Hinted):
    """Code that keeps to itself any function that was not inlined.

    Otherwise a cached loop would call whichever function of that name was loaded first.
    """

    def _optimize_final_module(self) -> None:
        super()._optimize_final_module()
        for function in self._final_module.functions:
            if function.linkage == binding.Linkage.linkonce_odr:
                function.linkage = "internal"


class _InlinedCompiler(Compiler):
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _Unoptimised(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


class _HintingCompiler(Compiler):
    library: type[_Hinted] = _SelfContained

    def compile_extra(self, function: Any) -> Any:
        self.state.library = self.library(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class _LoopCompiler(_HintingCompiler):
    """Tells LLVM that pointer arguments do not overlap, without which it will not use SIMD."""

    library = _Hinted

    def compile_extra(self, function: Any) -> Any:
        self.state.flags.noalias = True
        return super().compile_extra(function)


# Arithmetic stays strict (no fastmath), so SIMD and scalar code give the same bits.
_INLINED = {
    "_nrt": False,  # no allocation, and so no reference counts in the way of SIMD
    "forceinline": True,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "no_cpython_wrapper": True,
}


def helper(function: Function) -> Function:
    """Compile a function for kernels to call. Like them it cannot allocate: use `scratch`."""
    return numba.njit(function, pipeline_class=_InlinedCompiler, **_INLINED)


def is_helper(dispatcher: Any) -> bool:
    return dispatcher._compiler.pipeline_class is _InlinedCompiler


def loop(function: Function) -> Function:
    """Mark a generated loop."""
    return numba.njit(function, pipeline_class=_LoopCompiler, **_INLINED)


def entry(function: Function) -> Function:
    """Mark the function through which the walker calls a loop."""
    wrappers = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return numba.njit(function, pipeline_class=_HintingCompiler, **wrappers)
