"""Where a rank's time goes, and how much it communicates."""

import ctypes
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from time import perf_counter

from lfric_swe._infrastructure.parallel.mpi import MPI

Spread = dict[str, dict[str, float]]
HALO_WAIT = "halo_wait"
REDUCTIONS = "reductions"
_REGIONS = ("transport", "solve", HALO_WAIT, REDUCTIONS, "output")


@dataclass
class Traffic:
    """What this rank has sent, and the global reductions that it has joined."""

    exchanges: int = 0
    messages: int = 0
    bytes: int = 0
    global_sums: int = 0

    def add(self, other: "Traffic", times: int = 1) -> None:
        """Count the exchanges of `other` so many times."""
        self.exchanges += times * other.exchanges
        self.messages += times * other.messages
        self.bytes += times * other.bytes


class Timers:
    """Seconds by region. Halo waits and reductions also count in the region round them.

    An invoke may run later than it is called, and in another region. So a back end adds each
    loop's time to a `counter`, from which it is moved to the region that asked for the work.
    """

    def __init__(self, comm: MPI.Comm) -> None:
        self._comm = comm
        self._counters: dict[tuple[str, str, str], ctypes.c_int64] = defaultdict(ctypes.c_int64)
        self.current = ""  # the innermost region
        self.reset()

    def reset(self) -> None:
        self.elapsed: dict[str, float] = defaultdict(float, dict.fromkeys(_REGIONS, 0.0))
        self._nested: dict[str, float] = defaultdict(float)  # of other regions, within each
        self.traffic = Traffic()
        for nanoseconds in self._counters.values():
            nanoseconds.value = 0

    def region(self, name: str) -> "_Region":
        """A context whose time is added to `name`."""
        return _Region(self, name)

    def add(self, name: str, seconds: float) -> None:
        """Count time that has just been spent within the present region."""
        self.elapsed[name] += seconds
        self._nested[self.current] += seconds

    def counter(self, work: str, asked_in: str) -> ctypes.c_int64:
        """The nanoseconds of some work that one region asks for, and the present region runs."""
        return self._counters[work, asked_in, self.current]

    @property
    def seconds(self) -> dict[str, float]:
        seconds = defaultdict(float, self.elapsed)
        for (_, asked_in, run_in), nanoseconds in self._counters.items():
            seconds[asked_in] += 1e-9 * nanoseconds.value
            seconds[run_in] -= 1e-9 * nanoseconds.value
        seconds[HALO_WAIT] += self.by_work().get(HALO_WAIT, 0.0)
        return {name: total for name, total in seconds.items() if name}

    def parts(self, whole: float) -> dict[str, float]:
        """Divide `whole` seconds among the regions and `other`, counting each moment once."""
        parts = defaultdict(float, {k: s - self._nested[k] for k, s in self.elapsed.items()})
        for (work, asked_in, run_in), nanoseconds in self._counters.items():
            parts[HALO_WAIT if work == HALO_WAIT else asked_in] += 1e-9 * nanoseconds.value
            parts[run_in] -= 1e-9 * nanoseconds.value
        parts.pop("", None)
        return {**parts, "other": whole - sum(parts.values())}

    def by_work(self) -> dict[str, float]:
        """Seconds in each kernel, in packing messages, and in waiting for them."""
        seconds: dict[str, float] = defaultdict(float)
        for (work, _, _), nanoseconds in self._counters.items():
            seconds[work] += 1e-9 * nanoseconds.value
        return dict(seconds)

    def report(self) -> Spread:
        """Minimum, mean and maximum over ranks. Collective."""
        return spread(self._comm, self.seconds)


class _Region:
    __slots__ = ("_began", "_name", "_outer", "_timers")

    def __init__(self, timers: Timers, name: str) -> None:
        self._timers, self._name = timers, name

    def __enter__(self) -> None:
        self._outer, self._timers.current = self._timers.current, self._name
        self._began = perf_counter()

    def __exit__(self, *_: object) -> None:
        self._timers.current = self._outer
        self._timers.add(self._name, perf_counter() - self._began)


def spread(comm: MPI.Comm, values: Mapping[str, float]) -> Spread:
    """Minimum, mean and maximum of each value over ranks. Collective."""
    everyone = comm.gather(dict(values))
    summary = {}
    for name in dict.fromkeys(name for theirs in everyone or () for name in theirs):
        found = [theirs.get(name, 0.0) for theirs in everyone or ()]
        summary[name] = {"min": min(found), "mean": sum(found) / len(found), "max": max(found)}
    return comm.bcast(summary)
