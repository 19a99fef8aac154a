"""Under debug, what the executor calls in place of a loop: the checker, and then that loop.

So results keep their bits, and a chain that PETSc calls is checked like any other.
"""

import ctypes
from typing import Any

import numpy as np

from lfric_swe.psy._backends.cpu.addresses import WORD_BYTES
from lfric_swe.psy._backends.cpu.generator import parameters
from lfric_swe.psy._checks.debug.checker import Checker
from lfric_swe.psy._language.metadata import Plain
from lfric_swe.psy._planning.plan import Loop, Sweep

# An exception cannot pass through compiled code. It waits here, under the address of its loop's
# words, and the executor is given that address in place of an exception's.
FAULTS: dict[int, BaseException] = {}

# numba's convention: the addresses of the result and of the exception, then the arguments.
_ENTRY = ctypes.CFUNCTYPE(ctypes.c_int32, *[ctypes.c_int64] * 5)


def checked_entry(checker: Checker, sweep: Sweep, compiled: int, keeper: list[Any]) -> int:
    """The address to call in place of `compiled`. It is valid as long as the list `keeper` is."""

    def enter(result: int, exception: int, words: int, *runs: int) -> int:
        try:
            checker.check(sweep, _values(sweep.link.loop, words))
        except BaseException as fault:
            FAULTS[words] = fault
            ctypes.c_int64.from_address(exception).value = words
            return 1
        return _ENTRY(compiled)(result, exception, words, *runs)

    keeper.append(callback := _ENTRY(enter))
    return ctypes.cast(callback, ctypes.c_void_p).value or 0


def _values(loop: Loop, words: int) -> dict[str, Any]:
    """A call's numbers, and a pointer to each of its fields and tables."""
    values: dict[str, Any] = {}
    for place, name in enumerate(parameters(loop)):
        word, kind = words + WORD_BYTES * place, loop.kernel.arguments.get(name)
        if kind is Plain.SCALAR:
            values[name] = np.float64(ctypes.c_double.from_address(word).value)
        elif kind is Plain.TABLE or name in loop.fields:
            dtype = loop.fields[name].dtype if name in loop.fields else "float64"
            values[name] = ctypes.POINTER(np.ctypeslib.as_ctypes_type(dtype)).from_address(word)
    return values
