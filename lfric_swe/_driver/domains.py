"""Make the domain that some settings ask for."""

from lfric_swe._driver.launch import Launch
from lfric_swe._infrastructure.fem.domain import Domain
from lfric_swe._infrastructure.fem.optimisation import Optimisation
from lfric_swe._infrastructure.mesh.base import GlobalMesh
from lfric_swe._infrastructure.parallel.mpi import MPI
from lfric_swe._settings.config import Config
from lfric_swe._settings.core import PETSC


def make_domain(config: Config, mesh: GlobalMesh, comm: MPI.Comm, launch: Launch) -> Domain:
    """Collective."""
    return Domain(
        mesh,
        comm,
        config.discretisation.halo_depth(),
        layers=config.layer_count,
        planned=launch.planned,
        threads=launch.threads,
        device=launch.device,
        reproducible=config.mixed_solver.reproducible,
        check_halos=config.partitioning.check_halos,
        debug=launch.debug,
        wants_petsc=config.mixed_solver.library == PETSC,
        optimisation=Optimisation(
            *(config.value(f"optimisation.{key}") for key in Optimisation._fields)
        ),
        reuses=not launch.is_command,  # The command makes only one model.
    )
