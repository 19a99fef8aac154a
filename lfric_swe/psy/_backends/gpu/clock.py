"""The device's own clock, which times each launch with no help from the host.

The first thread of a launch reads the time. It adds what has passed to the counter of the launch
before, and leaves the address of its own counter for the launch that follows.
"""

from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from lfric_swe.psy._backends.cpu.addresses import WORD_BYTES, at
from lfric_swe.psy._language.helpers import helper

DEVICE_TIME = "device_time"  # a function that each kind of device defines, in nanoseconds
# A clock's words: when the last launch began and its counter, then the addresses of a trace's log.
BEGAN, COUNTER, NEXT_ENTRY, LOG_END = range(CLOCK_WORDS := 4)
ENTRY_WORDS = 2  # in the log: a launch's counter, and when it began


@intrinsic
def _now(_context: Any) -> Any:
    def generate(context: Any, builder: Any, *_: Any) -> Any:
        kind = ir.FunctionType(ir.IntType(64), [])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, DEVICE_TIME), [])

    return types.int64(), generate


@helper
def tick(thread: int, clock: Any, counter: int) -> None:
    if thread == 0:
        now = _now()
        at(clock[COUNTER], numba.int64)[0] += now - clock[BEGAN]
        clock[BEGAN], clock[COUNTER] = now, counter
        if clock[NEXT_ENTRY] < clock[LOG_END]:
            entry = at(clock[NEXT_ENTRY], numba.int64)
            entry[0], entry[1] = counter, now
            clock[NEXT_ENTRY] += ENTRY_WORDS * WORD_BYTES
