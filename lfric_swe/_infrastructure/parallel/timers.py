"""Where a rank's time goes, and how much it communicates."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from time import perf_counter

from mpi4py import MPI

Spread = dict[str, dict[str, float]]
_REGIONS = ("transport", "solve", "halo_wait", "reductions", "output")


@dataclass
class Traffic:
    """What this rank has sent, and the global reductions that it has joined."""

    messages: int = 0
    bytes: int = 0
    global_sums: int = 0


class Timers:
    """Seconds by region. Halo waits and reductions also count in the region round them."""

    def __init__(self, comm: MPI.Comm) -> None:
        self._comm = comm
        self.reset()

    def reset(self) -> None:
        self.seconds: dict[str, float] = defaultdict(float, dict.fromkeys(_REGIONS, 0.0))
        self.traffic = Traffic()

    def region(self, name: str) -> "_Region":
        """A context whose time is added to `name`."""
        return _Region(self.seconds, name)

    def report(self) -> Spread:
        """Minimum, mean and maximum over ranks. Collective."""
        return spread(self._comm, self.seconds)


class _Region:
    __slots__ = ("_began", "_name", "_seconds")

    def __init__(self, seconds: dict[str, float], name: str) -> None:
        self._seconds, self._name = seconds, name

    def __enter__(self) -> None:
        self._began = perf_counter()

    def __exit__(self, *_: object) -> None:
        self._seconds[self._name] += perf_counter() - self._began


def spread(comm: MPI.Comm, values: Mapping[str, float]) -> Spread:
    """Minimum, mean and maximum of each value over ranks. Collective."""
    everyone = comm.gather(dict(values))
    summary = {}
    for name in dict.fromkeys(name for theirs in everyone or () for name in theirs):
        column = [theirs.get(name, 0.0) for theirs in everyone or ()]
        summary[name] = {"min": min(column), "mean": sum(column) / len(column), "max": max(column)}
    return comm.bcast(summary)
