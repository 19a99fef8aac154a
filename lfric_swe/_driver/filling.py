"""Fill the compile cache for a run, by making that run in small. Everything here is collective."""

import importlib
from contextlib import closing
from pathlib import Path

from lfric_swe._driver.launch import Launch
from lfric_swe._driver.recipe import Recipe
from lfric_swe._driver.rehearsal import on_a_small_mesh
from lfric_swe._driver.simulation import Simulation
from lfric_swe._errors import InputError, NumericalError, RunError
from lfric_swe._infrastructure.parallel.cache_files import cache_directory
from lfric_swe._infrastructure.parallel.collective import agree_on_errors, on_rank_0
from lfric_swe._infrastructure.parallel.mpi import MPI
from lfric_swe._io.checkpoint import read_header
from lfric_swe._settings.config import Config
from lfric_swe.psy._backends.cpu.cache import processor_name, tally

_STEPS = 3  # by when a scheme that remembers earlier steps has as many as it uses


def fill_cache(config: Config, comm: MPI.Comm, launch: Launch) -> None:
    """Compile what a job with these settings would, on any number of ranks, and say so."""
    recipe = _in_small(config, comm)
    with tally() as routines:
        try:
            with closing(Simulation(recipe, comm, launch)) as simulation:
                _use_every_loop(simulation)
        except (InputError, NumericalError):
            if recipe.config.mesh.cell_count() < config.mesh.cell_count():
                cells = recipe.config.mesh.cell_count()
                launch.note(f"the run was tried on a mesh of {cells:,} cells, to compile it")
            raise
    with agree_on_errors(comm):
        if not routines.are_stored():
            raise RunError(
                f"cannot write the compiled kernels to {cache_directory()}: set "
                "LFRIC_SWE_CACHE_DIR to a folder that you can write to, and that the job can read."
            )
    importlib.import_module("lfric_swe._driver.job.running")  # so that its modules are noted
    processors = ", ".join(sorted(set(comm.allgather(processor_name()))))
    launch.say(f"{len(routines.cacheable)} routines for {processors} are in {cache_directory()}.")
    if routines.others:
        launch.note(
            f"{routines.others} of your loops cannot be cached, as they use numba's extensions or "
            "objects of your own, so each job compiles them: use @helper and plain constants"
        )


def _in_small(config: Config, comm: MPI.Comm) -> Recipe:
    """A checkpoint fits only its own mesh, so a branch takes just the names of its tracers."""
    small, tracers = on_a_small_mesh(config), []
    if config.mesh.cell_count() <= small.mesh.cell_count():  # whose step may not suit a finer one
        return Recipe(config.with_values({"partitioning.panel_decomposition": "auto"}))
    if path := config.initial_data.checkpoint:
        tracers = on_rank_0(comm, lambda: read_header(Path(path))).tracer_names
        small = small.with_values({"initial_data.checkpoint": ""})
    return Recipe(small, tracers=dict.fromkeys(tracers, 0.0))


def _use_every_loop(simulation: Simulation) -> None:
    """Do all that a job may: step, give each output, summarise, checkpoint and restart."""
    for _ in range(_STEPS):
        simulation.step()
    simulation.outputs.of(simulation.outputs.variables.values())
    simulation.scheme.errors(0.0)  # Some cases have an exact solution only at certain times.
    simulation.checksum()
    simulation.restore(simulation.step_number, simulation.arrays(), simulation.timeline)
    simulation.step()
