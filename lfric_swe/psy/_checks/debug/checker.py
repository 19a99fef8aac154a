"""What the walker calls in place of a loop: check the kernel, and only then run its compiled code.

So results keep their bits, and a chain that PETSc calls is checked like any other.
"""

import ctypes
import dis
import functools
import math
import traceback
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from lfric_swe._errors import KernelError, ModelWarning
from lfric_swe._infrastructure.fem.field import BORROWED_LEVEL, padded
from lfric_swe._infrastructure.fem.sharing import PLANE_SPACING
from lfric_swe.psy._backends.cpu.addresses import WORD_BYTES
from lfric_swe.psy._backends.cpu.generator import changing_arguments
from lfric_swe.psy._backends.cpu.runs import RUN_HEADER, Rows, Runs
from lfric_swe.psy._checks.debug.arrays import (
    BrokenRule,
    CheckedArray,
    EntityIndex,
    Memory,
    c_strides,
    entity_index,
)
from lfric_swe.psy._checks.debug.interpreter import Interpreter
from lfric_swe.psy._checks.explanation import quoted
from lfric_swe.psy._checks.rules import ARITHMETIC, OWN, index_fault, index_sources, write_fault
from lfric_swe.psy._language.metadata import INC, READ, WRITE
from lfric_swe.psy._planning.analysis import LoopPlan

FOUND_BY_CHECKER = 1  # in place of the address of an exception

# Python is thousands of times slower than a loop, so shipped kernels are run on a moving sample:
# so many entities when some runs are first met, and then so many each time.
FIRST_SAMPLE, LATER_SAMPLE = 32, 1

# numba's convention: the addresses of the result and of the exception, then the arguments.
_ENTRY = ctypes.CFUNCTYPE(ctypes.c_int32, *[ctypes.c_int64] * 5)
_HERE = str(Path(__file__).parent)


class _Reals:
    """The reals from an address on, as numpy's, which divide by zero as compiled code does."""

    def __init__(self, address: int, dtype: Any) -> None:
        self._pointer = ctypes.cast(address, ctypes.POINTER(np.ctypeslib.as_ctypes_type(dtype)))

    def __getitem__(self, place: int) -> np.float64:
        return np.float64(self._pointer[place])


class Checker:
    """Checks the kernel of one loop, whose compiled code is at the address `compiled`."""

    def __init__(self, plan: LoopPlan, runs: Runs, compiled: int) -> None:
        self._plan, self._runs, self._compiled = plan, runs, _ENTRY(compiled)
        self._function = Interpreter(plan.kernel.is_shipped).translate(plan.kernel.function)
        self._sources = {n: index_sources(plan, n) for n in (*plan.fields, *plan.reductions)}
        self._columns: dict[str, slice] = {}  # of each stencil, in a run
        start = RUN_HEADER
        for name, shape in zip(plan.stencils, runs.shapes, strict=True):
            self._columns[name] = slice(start, start := start + math.prod(shape))
        first = next(iter(plan.fields.values()))
        self._dofs = math.prod(first.shape) if plan.kernel.over is None else 1
        self._callbacks: dict[tuple[int, ...], Any] = {}
        self._met: set[tuple[tuple[int, ...], int]] = set()  # fields' levels, and runs' address
        self._turn, self._has_warned = 0, False
        self.fault: BaseException = KernelError()

    def entry(self, clean: tuple[int, ...]) -> int:
        """The address to call, when the loop's fields are clean to these levels."""
        if clean not in self._callbacks:
            self._callbacks[clean] = _ENTRY(functools.partial(self._enter, clean))
        return ctypes.cast(self._callbacks[clean], ctypes.c_void_p).value or 0

    def _enter(self, clean: tuple[int, ...], result: int, exception: int, *arguments: int) -> int:
        try:
            with np.errstate(all="ignore"):
                self._check(clean, *arguments)
        except BaseException as fault:  # Nothing may be raised through compiled code.
            self.fault = fault
            ctypes.c_int64.from_address(exception).value = FOUND_BY_CHECKER
            return 1
        return self._compiled(result, exception, *arguments)

    def _check(self, clean: tuple[int, ...], words: int, address: int, count: int) -> None:
        width = RUN_HEADER + len(self._runs.columns)
        rows = np.array((ctypes.c_int32 * width * count).from_address(address))
        sample = LATER_SAMPLE
        if (clean, address) not in self._met:
            self._check_halos(clean, rows)
            self._met.add((clean, address))
            sample = FIRST_SAMPLE
        values = self._values(words)
        for row in self._entities(rows, sample):
            for dof in range(self._dofs):
                self._run(row, dof, values)

    def _check_halos(self, clean: tuple[int, ...], rows: Rows) -> None:
        """All that the kernel may read must be up to date, whatever the planner has assumed."""
        plan = self._plan
        for (name, use), level in zip(plan.fields.items(), clean, strict=True):
            end = self._runs.part.numbering[use.entity].ends[level]
            for source in () if use.access in (WRITE, INC) else self._sources[name]:
                first = rows[:, :1] if source == OWN else rows[:, self._columns[source]]
                if first.min() < 0 or (first + rows[:, 1:2]).max() > end:
                    raise KernelError(
                        f"{plan.kernel.name}: through {source} it reaches {name} where the halo "
                        "is out of date. Check the extent of the stencil."
                    )

    def _values(self, words: int) -> dict[str, Any]:
        """The call's numbers, and the memory of its arrays."""
        plan = self._plan
        values: dict[str, Any] = {}
        for place, name in enumerate(changing_arguments(plan)):
            word = words + WORD_BYTES * place
            if name in plan.fields or name in plan.tables:
                dtype = plan.fields[name].dtype if name in plan.fields else float
                values[name] = _Reals(ctypes.c_int64.from_address(word).value, dtype)
            else:
                values[name] = np.float64(ctypes.c_double.from_address(word).value)
        return values

    def _entities(self, rows: Rows, sample: int) -> Iterator[list[int]]:
        """A run of one for each entity that is to be checked."""
        ends = np.cumsum(rows[:, 1])
        chosen = np.arange(total := int(ends[-1]))
        if self._plan.kernel.is_shipped and total > sample:
            self._turn += 1
            chosen = (np.arange(sample) * total // sample + self._turn) % total
        for run, place in zip(np.searchsorted(ends, chosen, side="right"), chosen, strict=True):
            yield (rows[run] + self._runs.advance * (place - ends[run] + rows[run, 1])).tolist()

    def _run(self, row: list[int], dof: int, values: dict[str, Any]) -> None:
        plan, own = self._plan, entity_index(row[0], OWN)
        arguments = {name: self._argument(name, row, dof, values) for name in plan.kernel.arguments}
        try:
            self._function(own, *arguments.values())
            for name in self._sources:
                if name in plan.reductions or plan.fields[name].access is WRITE:
                    array = arguments[name]
                    if len(array.memory.written) < math.prod(array.shape[1:]):
                        cure = "" if name in plan.reductions else ", or declare it ReadWrite"
                        raise BrokenRule(
                            f"it leaves a value of {name} unset. Set each on every path{cure}"
                        )
        except BrokenRule as fault:
            raise self._report(str(fault), fault) from None
        except Exception as error:
            if _is_deliberate(error):
                return  # The compiled loop will raise it too.
            if isinstance(error, IndexError):
                raise self._report(f"an index is out of range ({error})", error) from None
            self._warn_of(error)

    def _argument(self, name: str, row: list[int], dof: int, values: dict[str, Any]) -> Any:
        plan = self._plan
        if name in self._sources:
            return self._field(name, row, dof, values.get(name))
        if name in plan.stencils:
            shape = self._runs.shapes[list(plan.stencils).index(name)]
            entries = row[self._columns[name]]
            if plan.stencils[name].target:
                entries = [entity_index(entry, name) for entry in entries]
        elif name in plan.tables:
            shape, entries = plan.tables[name], values[name]
        else:
            return values[name]
        memory = Memory(name, entries, READ, write_fault(plan, name))
        return CheckedArray(memory, shape, c_strides(shape))

    def _field(self, name: str, row: list[int], dof: int, values: Any) -> CheckedArray:
        """A field or a reduction, laid out as the generated loop takes it to be."""
        plan, use = self._plan, self._plan.fields.get(name)
        access = use.access if use else WRITE
        memory = Memory(name, None if access is WRITE else values, access, write_fault(plan, name))
        memory.check_entity = functools.partial(self._check_entity, name)
        ends = self._runs.part.numbering[use.entity if use else plan.entity].ends
        if not use:
            return CheckedArray(memory, (ends[-1],), (1,), by_entity=True)
        strides = c_strides((1, *use.shape))
        if use.component_major:
            rows = ends[BORROWED_LEVEL if use.borrowed else -1]
            plane = PLANE_SPACING if use.copies else padded(rows)
            strides = c_strides((*use.shape[::-1], plane))[::-1]
        if plan.kernel.over is None:  # The kernel sees one value of each column.
            start = dof * min(strides[1:] or [0])
            return CheckedArray(memory, (ends[-1],), strides[:1], start, by_entity=True)
        start = row[self._columns[use.copies]][0] * strides[0] if use.copies else 0
        return CheckedArray(memory, (ends[-1], *use.shape), strides, start, by_entity=True)

    def _check_entity(self, name: str, index: Any) -> None:
        source = index.source if type(index) is EntityIndex else ARITHMETIC
        if source not in self._sources[name]:
            raise BrokenRule(index_fault(self._plan, name, source))

    def _report(self, fault: str, error: BaseException) -> KernelError:
        code = self._function.__code__
        places = [(code.co_filename, code.co_firstlineno)] + [
            (frame.filename, frame.lineno or 0)
            for frame in traceback.extract_tb(error.__traceback__)
            if not frame.filename.startswith(_HERE)
        ]
        return KernelError(f"{self._plan.kernel.name}: {fault}. {quoted(*places[-1])}")

    def _warn_of(self, error: Exception) -> None:
        if not self._has_warned:
            self._has_warned = True
            note = self._report(f"it is not fully checked, as in Python it meets {error!r}", error)
            warnings.warn(str(note), ModelWarning, stacklevel=1)


def _is_deliberate(error: Exception) -> bool:
    """Whether an `assert` or a `raise` in the kernel made it."""
    last = error.__traceback__
    while last and last.tb_next:
        last = last.tb_next
    assert last
    code = last.tb_frame.f_code
    is_raise = dis.opname[code.co_code[last.tb_lasti]] == "RAISE_VARARGS"
    return is_raise and not code.co_filename.startswith(_HERE)
