"""What each command does with its arguments."""

import os
from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from lfric_swe._cli.failure import run_on_all_ranks
from lfric_swe._errors import InputError
from lfric_swe._run.signals import SignalCatcher

if TYPE_CHECKING:
    from mpi4py import MPI

    from lfric_swe._config import Config

# The PSy layer is the same on every mesh, so `psy` builds one that takes no time.
_SMALL_MESH = {
    "base_mesh.filename": "",
    "cubedsphere_mesh.edge_cells": 12,
    "partitioning.panel_decomposition": "auto",
    "partitioning.panel_xproc": 1,
    "partitioning.panel_yproc": 1,
}
_SMALL_TRIANGLES = {"icosahedral_mesh.refinements": 2}


def run(arguments: Namespace) -> int:
    # Starting MPI takes a while, and a scheduler's warning may come at any time.
    signals = SignalCatcher()
    if not arguments.dry_run:
        signals.listen()
    from lfric_swe._infrastructure.parallel.startup import world

    comm = world(arguments.petsc_options)

    def job() -> int:
        config = _load(arguments, comm)
        from lfric_swe._run.job import dry_run, run_job
        from lfric_swe._run.options import Options

        options = Options(
            directory=arguments.output_dir or Path("output", arguments.file.stem),
            overwrite=arguments.overwrite,
            restart=arguments.restart,
            threads=arguments.threads,
            quiet=arguments.quiet,
            petsc_options=arguments.petsc_options,
            launched=arguments.launched,
        )
        if arguments.dry_run:
            return dry_run(config, options, comm)
        return run_job(config, options, comm, signals)

    try:
        return run_on_all_ranks(comm, job)
    finally:
        signals.ignore()


def psy(arguments: Namespace) -> int:
    from lfric_swe._infrastructure.parallel.startup import world

    comm = world()

    def job() -> int:
        from mpi4py import MPI

        from lfric_swe._infrastructure.parallel.collective import agree_on_errors
        from lfric_swe._run.log import Log
        from lfric_swe._simulation import Simulation

        config = _load(arguments, comm)
        small = _SMALL_TRIANGLES if config.on_triangles else _SMALL_MESH
        with agree_on_errors(comm):
            if comm.rank == 0:
                # As for a restart, because the initial state need not be filtered.
                simulation = Simulation(
                    config.replace(small), MPI.COMM_SELF, arguments.threads, restarting=True
                )
                Log(speaks=True).say(simulation.psy_source().rstrip())
                simulation.close()
        return 0

    return run_on_all_ranks(comm, job)


def example(arguments: Namespace) -> None:
    from lfric_swe._config import example_names, example_text

    if arguments.name is None:
        print(*example_names(), sep="\n")
    else:
        print(example_text(arguments.name), end="")


def _load(arguments: Namespace, comm: "MPI.Comm") -> "Config":
    """Read the settings on rank 0 and give them to all."""
    from lfric_swe._config import example_names, load, parse_overrides
    from lfric_swe._infrastructure.parallel.collective import agree_on_errors

    config, file = None, arguments.file
    with agree_on_errors(comm):
        if comm.rank == 0:
            if file.stem in example_names() and not os.path.exists(file):
                raise InputError(
                    f"cannot read {file}: there is no such file. To get the shipped namelist: "
                    f"lfric-swe example {file.stem} > {file.stem}.nml"
                )
            config = load(file, parse_overrides(arguments.overrides))
    return comm.bcast(config)
