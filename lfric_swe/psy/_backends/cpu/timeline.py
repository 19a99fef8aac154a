"""The executor's log of what ran when, from which a trace is made."""

import ctypes
import time

import numpy as np

from lfric_swe._infrastructure.parallel.timers import Span, Timers
from lfric_swe.psy._backends.cpu.executor import ENTRY, LOG_END, NEXT_ENTRY

_MOST_ENTRIES = 100_000  # a few hundred steps of the published scheme; any more are left out


class Timeline:
    """The executor logs nothing until `begin` gives it room."""

    def __init__(self, timers: Timers) -> None:
        self._timers, self._words = timers, (ctypes.c_int64 * 2)()
        self.address = ctypes.addressof(self._words)

    def begin(self) -> None:
        self._entries = np.zeros((_MOST_ENTRIES, ENTRY), np.int64)
        start = self._entries.ctypes.data
        self._words[NEXT_ENTRY], self._words[LOG_END] = start, start + self._entries.nbytes

    def end(self) -> list[Span]:
        self._words[LOG_END] = 0
        entries, self._entries = self._entries, self._entries[:0].copy()
        names = {ctypes.addressof(x): key.work for key, x in self._timers.counters.items()}
        lag = time.perf_counter_ns() - time.clock_gettime_ns(time.CLOCK_MONOTONIC)
        lag *= abs(lag) > 10**6  # On Linux those are one clock.
        logged = entries[entries[:, 0] != 0].tolist()
        return [(names[counter], since + lag, until + lag) for counter, since, until in logged]
