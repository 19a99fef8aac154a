"""How a domain's work is arranged, as against what it computes."""

from typing import NamedTuple


class Optimisation(NamedTuple):
    """The keys of the namelist group `optimisation`, none of which changes a bit of a result."""

    deepest_halo: int = 8  # enough for a whole preconditioner, or a Runge-Kutta step
    redundant_computation: bool = True
    fuse_loops: bool = True
    overlap_exchanges: bool = True
