"""A linear map on fields, as PETSc's matrix or preconditioner.

The map's invokes are recorded, and PETSc calls compiled code that replays them on its vectors. So
a whole solve runs without Python.
"""

import ctypes
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import llvmlite.binding
import numba
import numpy as np
from petsc4py import PETSc

from lfric_swe._infrastructure.fem.field import Field
from lfric_swe._infrastructure.parallel.startup import petsc_comm
from lfric_swe._infrastructure.solvers.vectors import Blocks, LinearMap
from lfric_swe.psy._backends.cpu.addresses import (
    WORD_BYTES,
    at,
    call_compiled,
    call_with_output,
    function_address,
)

_MATOP_MULT = 3  # from petscmat.h
_CALLBACK = "int32(int64, int64, int64)"
_CALLED_BY_NAME = (  # from compiled code
    "KSPGetResidualNorm",
    "MatShellGetContext",
    "PCShellGetContext",
    "VecGetArray",
    "VecGetArrayRead",
    "VecRestoreArray",
    "VecRestoreArrayRead",
)

# The words of a shell's context. A table takes two: its address, and its number of rows.
_WALKER, _BLOCK, _REPLAYS = 0, 1, 2
_PROGRAMS = 3  # (address, length) for each replay; the last is repeated
_VIEWS = 5  # (word of the block, 0 for the argument or 1 for the result, bytes into that vector)
_HALOS = 7  # (start, stop) of the places in a vector that PETSc must find zero
_CONTEXT_WORDS = 9

# The words of a preconditioner's context, which ends with the address of each grade's shell.
_KSP, _LIMITS, _GRADES, _SHELLS = range(4)


class Shell:
    """A map for PETSc to call. Call `prepare` before a solve and `settle` after. Collective."""

    def __init__(self, templates: Sequence[Field], apply: LinearMap) -> None:
        self._vectors = (Blocks(templates), Blocks(templates))  # the argument, and the result
        self._apply, self._domain = apply, templates[0].domain
        self.size = self._vectors[0].size
        self._context = (ctypes.c_int64 * _CONTEXT_WORDS)()
        self._tables: dict[int, Any] = {}
        self.address = ctypes.addressof(self._context)
        self._set_table(_HALOS, self._vectors[0].halo_ranges())
        self._recording: Any = None
        self._schedule: Any = None

    def as_matrix(self) -> PETSc.Mat:
        matrix = PETSc.Mat().create(petsc_comm(self._domain.comm))
        matrix.setSizes(2 * ((self.size, PETSc.DECIDE),))
        matrix.setType("shell")
        matrix.setUp()
        _call_petsc("MatShellSetContext", matrix, self.address)
        _call_petsc("MatShellSetOperation", matrix, _MATOP_MULT, self.callback(_multiply))
        return matrix

    def prepare(self, *, record: bool) -> None:
        """Plan for the halos as they now are; with `record`, see again what the map invokes."""
        chain = self._recording and self._recording.chain
        if record or not chain or (chain.watched and chain.is_outdated()):
            self._record()
        self._schedule = schedule = self._recording.schedule()
        self._context[_REPLAYS : _PROGRAMS + 2] = [0, schedule.table, len(schedule.programs)]

    def settle(self) -> None:
        """Note what the solve's replays have done to halos and traffic, and raise any failure."""
        self._recording.settle(self._schedule, self._context[_REPLAYS])

    def _record(self) -> None:
        argument, result = self._vectors
        recording = self._domain.psy_layer.record(lambda: self._apply(result, argument))
        if recording is not self._recording:
            self._recording = recording
            self._context[_WALKER], self._context[_BLOCK] = recording.walker, recording.block
            views = [
                (word, which, offset)
                for which, vector in enumerate(self._vectors)
                for field, offset in zip(vector, vector.offsets, strict=True)
                for word in recording.words_of(field)
            ]
            self._set_table(_VIEWS, views)

    def _set_table(self, word: int, rows: Sequence[Sequence[int]]) -> None:
        self._tables[word] = table = np.array(rows, dtype=np.int64)
        self._context[word], self._context[word + 1] = table.ctypes.data, len(rows)

    def callback(self, function: Callable[[int, int, int], int]) -> int:
        """Compile a function, and return the address at which PETSc may call it."""
        for name in _CALLED_BY_NAME:
            llvmlite.binding.add_symbol(name, function_address(PETSc.__file__, name))
        return self._domain.psy_layer.c_function(function, _CALLBACK)


class ShellPreconditioner:
    """Applies the first of `grades` whose key is at least the reduction that a solve still needs.

    The last serves for all the rest. Only a flexible method may have more than one.
    """

    def __init__(self, ksp: PETSc.KSP, grades: Mapping[float, Shell]) -> None:
        self.shells = list(grades.values())
        self._reductions = np.array(list(grades), dtype=float)
        self._residuals = self._reductions.copy()
        words = (ksp.handle, self._residuals.ctypes.data, len(grades))
        self._context = np.array([*words, *(shell.address for shell in self.shells)], np.int64)
        _call_petsc("PCShellSetContext", ksp.pc, self._context.ctypes.data)
        _call_petsc("PCShellSetApply", ksp.pc, self.shells[0].callback(_precondition))

    def aim_at(self, residual: float) -> None:
        """Set the residual that ends the next solve, from which each grade's limit follows."""
        np.multiply(self._reductions, residual, out=self._residuals)


def _call_petsc(name: str, thing: PETSc.Object, *arguments: int) -> None:
    """Call a function of PETSc's that petsc4py does not offer."""
    prototype = ctypes.PYFUNCTYPE(ctypes.c_int, *[ctypes.c_int64] * (1 + len(arguments)))
    if code := prototype(function_address(PETSc.__file__, name))(thing.handle, *arguments):
        raise PETSc.Error(code)


@numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True)
def _replay(address: int, x: int, y: int) -> int:
    """y = the map of x. Even x, which PETSc lends read-only, has its halo filled for a while."""
    context = at(address, numba.int64)
    words = at(context[_BLOCK], numba.int64)
    argument = call_with_output("VecGetArrayRead", x, 0)
    result = call_with_output("VecGetArray", y, 0)
    for row in range(context[_VIEWS + 1]):
        view = at(context[_VIEWS] + 3 * WORD_BYTES * row, numba.int64)
        words[view[0]] = (result if view[1] else argument) + view[2]

    row = min(context[_REPLAYS], context[_PROGRAMS + 1] - 1)
    program = at(context[_PROGRAMS] + 2 * WORD_BYTES * row, numba.int64)
    call_compiled(context[_WALKER], context[_BLOCK], program[0], program[1])
    context[_REPLAYS] += 1

    for row in range(context[_HALOS + 1]):
        halo = at(context[_HALOS] + 2 * WORD_BYTES * row, numba.int64)
        for place in range(halo[0], halo[1]):
            at(argument, numba.float64)[place] = at(result, numba.float64)[place] = 0.0
    call_with_output("VecRestoreArrayRead", x, argument)
    call_with_output("VecRestoreArray", y, result)
    return 0


def _multiply(matrix: int, x: int, y: int) -> int:
    return _replay(call_with_output("MatShellGetContext", matrix, 0), x, y)


def _precondition(pc: int, x: int, y: int) -> int:
    context = at(call_with_output("PCShellGetContext", pc, 0), numba.int64)
    # These reals are compared as integers: positive ones are in the same order as their bits.
    residual = call_with_output("KSPGetResidualNorm", context[_KSP], 0)
    limits = at(context[_LIMITS], numba.int64)
    grade = 0
    while grade < context[_GRADES] - 1 and residual > limits[grade]:
        grade += 1
    return _replay(context[_SHELLS + grade], x, y)
