"""A run with an output directory: its claim on the directory, its callbacks and its log."""

from dataclasses import replace

from lfric_swe import __version__
from lfric_swe._driver.callbacks import Callback
from lfric_swe._driver.job import Job
from lfric_swe._driver.meter import Meter
from lfric_swe._driver.reprieve import Reprieve
from lfric_swe._driver.simulation import Simulation
from lfric_swe._driver.start import Start, plan_start
from lfric_swe._driver.stopping import StopVote
from lfric_swe._driver.summary import SummaryWriter
from lfric_swe._driver.writers import CheckpointWriter, DiagnosticsWriter, HistoryWriter
from lfric_swe._infrastructure.parallel.collective import agree_on_errors
from lfric_swe._infrastructure.parallel.mpi import MPI
from lfric_swe._io.directory import OutputDirectory
from lfric_swe._settings.config import Config


def claim(directory: OutputDirectory, fresh: Start, comm: MPI.Comm, **wishes: bool) -> Start:
    """Lock the directory, and decide from what it holds where to begin. Collective."""
    start = None
    with agree_on_errors(comm):
        if comm.rank == 0:
            locked = directory.acquire()
            start = plan_start(fresh, directory, **wishes)
            if not locked:
                note = f"{directory.path} cannot be locked, so keep other jobs out of it."
                start = replace(start, notes=(note, *start.notes))
    # Each rank keeps its own clock.
    return replace(comm.bcast(start), began=fresh.began)


def job_callbacks(job: Job, restart: bool) -> list[Callback]:
    """In their order. With `restart` there is a checkpoint at the end, for the next job."""
    rows, history = DiagnosticsWriter(job), HistoryWriter(job)
    checkpoints = CheckpointWriter(job, (history, rows), at_end=restart)
    vote = StopVote(job, periods=(history.every, checkpoints.every))
    meter = Meter(job.simulation, job.launch.log, job.last_step)
    return [Reprieve(job), job, rows, vote, history, checkpoints, meter, SummaryWriter(job)]


def heading(config: Config, ranks: int, threads: int) -> str:
    return (
        f"lfric-swe {__version__}: {config.case.name} on {config.mesh.cell_count():,} cells, "
        f"to step {config.time.timestep_end} in steps of {config.timestepping.dt:g} s; "
        f"{ranks} rank(s) of {threads} thread(s)"
    )


def courant_line(simulation: Simulation) -> str:
    numbers = simulation.courant_numbers()
    return (
        f"Courant numbers: advective {numbers['advective']:.2f}, "
        f"gravity wave {numbers['gravity_wave']:.2f}"
    )
