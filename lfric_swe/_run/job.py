"""One job, from the checks before it to its summary."""

import os
from contextlib import closing, suppress

from mpi4py import MPI

from lfric_swe import __version__
from lfric_swe._config import Config, to_namelist
from lfric_swe._errors import NumericalError, RunError
from lfric_swe._infrastructure.parallel.collective import agree_on_errors
from lfric_swe._output.directory import OutputDirectory
from lfric_swe._output.files import replace_text
from lfric_swe._run.log import Log
from lfric_swe._run.loop import TimeLoop
from lfric_swe._run.memory import check_memory, format_memory
from lfric_swe._run.options import Options
from lfric_swe._run.recorder import Recorder
from lfric_swe._run.signals import SignalCatcher
from lfric_swe._run.start import Start, plan_start
from lfric_swe._run.stopping import StopVote
from lfric_swe._run.summary import Summary, as_json, closing_lines, summarise
from lfric_swe._simulation import Simulation, estimate

STOPPED_EARLY = os.EX_TEMPFAIL  # 75


def run_job(config: Config, options: Options, comm: MPI.Comm, signals: SignalCatcher) -> int:
    """Take a run as far as this job can, and return the exit status. Collective."""
    log = Log(speaks=comm.rank == 0 and not options.quiet)
    log.note(*config.notes)
    size = estimate(config, comm.size)
    check_memory(comm, size.cells, size.memory_per_rank_mb)
    directory = OutputDirectory(options.directory)
    try:
        start = _claim(directory, config, options, comm, log)
        if start.already_at is not None:
            log.say(f"Nothing to do: the run in {directory.path} is at step {start.already_at}.")
            return 0
        log.say(_heading(config, size.cells, options, comm))
        restarting = start.checkpoint is not None
        config = start.config
        simulation = Simulation(config, comm, threads=options.threads, restarting=restarting)
        log.note(*simulation.notes)
        with closing(Recorder(simulation, directory)) as recorder:
            if start.checkpoint:
                recorder.restore(start.checkpoint)
                log.say(f"Restarting from step {simulation.step_number}.")
            earlier = start.checkpoint.progress if start.checkpoint else None
            loop = TimeLoop(simulation, recorder, earlier, options.launched)
            log.say(_courant_line(simulation))
            status = _run_loop(loop, options, signals, directory, log)
        simulation.close()
        return status
    finally:
        directory.release()


def dry_run(config: Config, options: Options, comm: MPI.Comm) -> int:
    """Make every check and write no file. What is printed is itself a namelist. Collective."""
    log = Log(speaks=comm.rank == 0 and not options.quiet)
    size = estimate(config, comm.size)
    log.say(
        to_namelist(config),
        *(f"! Note: {note}" for note in config.notes),
        f"! {_heading(config, size.cells, options, comm)}",
        f"! Expected memory: {format_memory(size.memory_per_rank_mb)} on each rank",
    )
    check_memory(comm, size.cells, size.memory_per_rank_mb)
    simulation = Simulation(config, comm, threads=options.threads)
    log.say(*(f"! Note: {note}" for note in simulation.notes), f"! {_courant_line(simulation)}")
    simulation.close()
    return 0


def _claim(
    directory: OutputDirectory, config: Config, options: Options, comm: MPI.Comm, log: Log
) -> Start:
    start = None
    with agree_on_errors(comm):
        if comm.rank == 0:
            if not directory.acquire():
                log.note(f"{directory.path} cannot be locked, so keep other jobs out of it.")
            start = plan_start(config, options, directory)
            log.note(*start.notes)
    return comm.bcast(start)


def _run_loop(
    loop: TimeLoop, options: Options, signals: SignalCatcher, directory: OutputDirectory, log: Log
) -> int:
    comm, io = loop.simulation.comm, loop.simulation.config.io
    vote = StopVote(loop.simulation.domain, signals, options.launched, io.wall_time_limit)
    signals.listen_to_keyboard()
    try:
        reason = loop.run(vote, log, last_checkpoint=io.checkpoint_write or options.restart)
    except NumericalError as error:
        with suppress(RunError):  # The first failure is the one to report.
            _save(summarise(loop, options, "failed", str(error)), directory, comm)
        raise
    summary = summarise(loop, options, "stopped" if reason else "finished", reason)
    _save(summary, directory, comm)
    log.say(*closing_lines(summary), "")
    step = summary["last_step"]
    if reason:
        log.say(f"Stopped by {reason} at step {step}, with a checkpoint. Go on with --restart.")
        return STOPPED_EARLY
    log.say(f"Finished at step {step}. The output is in {directory.path}.")
    return 0


def _save(summary: Summary, directory: OutputDirectory, comm: MPI.Comm) -> None:
    with agree_on_errors(comm):
        if comm.rank == 0:
            replace_text(directory.summary, as_json(summary))


def _heading(config: Config, cells: int, options: Options, comm: MPI.Comm) -> str:
    return (
        f"lfric-swe {__version__}: {config.shallow_water_settings.swe_test} on {cells:,} cells, "
        f"to step {config.time.timestep_end} in steps of {config.timestepping.dt:g} s; "
        f"{comm.size} rank(s) of {options.threads} thread(s)"
    )


def _courant_line(simulation: Simulation) -> str:
    numbers = simulation.courant_numbers()
    return (
        f"Courant numbers: advective {numbers['advective']:.2f}, "
        f"gravity wave {numbers['gravity_wave']:.2f}"
    )
