"""What `lfric-swe psy` prints: the plans that a run would make, found on one process."""

import functools
import math
from collections import Counter
from contextlib import closing, suppress
from typing import Any

from lfric_swe._catalogue import with_changes
from lfric_swe._driver.launch import Launch
from lfric_swe._driver.linear.listing import derivative_listing
from lfric_swe._driver.recipe import Recipe
from lfric_swe._driver.simulation import Simulation
from lfric_swe._errors import InputError, NumericalError
from lfric_swe._infrastructure.fem.devices import CPU
from lfric_swe._infrastructure.parallel.mpi import MPI
from lfric_swe._settings.config import Config
from lfric_swe.psy._backends.cpu.generator import loop_source
from lfric_swe.psy._backends.gpu.generator import thread_source
from lfric_swe.psy._invoke import layer_of
from lfric_swe.psy._listing import Listing

_MOST_CELLS = 250_000  # that one process sets up in a few seconds
_SETTLING_STEPS = 3  # after which constant fields' halos have been exchanged, and plans repeat


def psy_listing(
    config: Config,
    ranks: int,
    threads: int,
    device: str,
    kernel: str | None,
    chain: str | None,
    derivative: str | None = None,
) -> str:
    """A summary of a step and all the code; or only a `kernel`'s loops, a `chain`, or both."""
    if derivative and chain:
        raise InputError("--derivative shows kernels, and not chains: leave out --chain.")
    cells = config.mesh.cell_count()
    if ranks > cells:
        raise InputError(f"{ranks} ranks cannot share {cells} cells: lower --ranks.")
    planned = (ranks, math.isqrt(cells // ranks)) if ranks > 1 else None
    launch = Launch(False, threads, planned=planned)
    is_small = cells <= _MOST_CELLS
    recipe = Recipe(
        config if is_small else with_changes(config, config.discretisation.small_mesh())
    )
    of_threads = functools.partial(thread_source, reproducible=config.mixed_solver.reproducible)
    source = loop_source if device == CPU else of_threads  # The plans are the same on both.
    with closing(Simulation(recipe, MPI.COMM_SELF, launch, restarting=True)) as simulation:
        if derivative:
            return derivative_listing(simulation, derivative, kernel)
        domain = simulation.domain
        runs = _runs_in_a_step(simulation)
        listing = Listing(layer_of(domain).plans.values(), source)
    if kernel or chain:
        chosen = (kernel and listing.of_kernel(kernel), chain and listing.of_chain(chain))
        return "\n\n".join(filter(None, chosen))
    who = f"each of {ranks} ranks" if ranks > 1 else "a rank of a larger job (see --ranks)"
    summary = [
        f"One step on {who}, with a partition about {domain.partition_width} cells wide and a halo "
        f"of {domain.partition.depth}.",
        *([] if is_small else ["A smaller mesh stood in, so its solves took less work."]),
        "PETSc makes further global sums of its own." * domain.wants_petsc,
        *listing.summary(runs),
    ]
    return "".join(f"# {line}\n" for line in summary if line) + "\n" + listing.whole()


def _runs_in_a_step(simulation: Simulation) -> Counter[Any]:
    """How often each plan runs in one step."""
    with suppress(NumericalError):  # The plans so far are still worth showing.
        for _ in range(_SETTLING_STEPS + 1):
            simulation.timers.reset()
            simulation.step()
    runs = Counter[Any]()
    for tally in simulation.timers.tallies:
        runs[tally.plan] += tally.runs.value
    return +runs
