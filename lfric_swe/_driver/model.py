"""The model, for scripts, notebooks and the command alike."""

from __future__ import annotations

import math
import os
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lfric_swe._cases.case import InitialState
from lfric_swe._cases.problem import Function
from lfric_swe._driver.callbacks import Callback, Periodic
from lfric_swe._driver.idle_options import IdleOptions
from lfric_swe._driver.launch import Launch
from lfric_swe._driver.log import Log
from lfric_swe._driver.recipe import Recipe, read_recipe
from lfric_swe._errors import InputError, NumericalError, StoppedEarly
from lfric_swe._infrastructure.parallel.startup import start_on
from lfric_swe._maths.sphere import Reals
from lfric_swe._settings.config import Config
from lfric_swe._settings.core import DAY

if TYPE_CHECKING:  # These need MPI and PETSc to have started.
    import xarray
    from matplotlib.figure import Figure

    from lfric_swe._driver.simulation import Simulation
    from lfric_swe._driver.snapshot import Snapshot
    from lfric_swe._infrastructure.parallel.mpi import MPI
    from lfric_swe._schemes.geometry import MeshGeometry
    from lfric_swe.algorithms.state import State
    from lfric_swe.psy import Field

_END = "time.timestep_end"


class Model:
    """A shallow-water model. Every rank of `comm` must make the same calls, in the same order.

    `file` is a namelist, a YAML file or the name of a shipped example. `settings` are namelist
    keys, such as `edge_cells=48`, and override it. `initial` replaces the configured case.
    `tracers` maps names to initial mixing ratios, or lists built-in shapes as the namelist does.
    `debug` checks every kernel as it runs, slowly.
    """

    def __init__(
        self,
        file: str | os.PathLike[str] | None = None,
        *,
        initial: InitialState | None = None,
        comm: MPI.Comm | None = None,
        threads: int = 1,
        debug: bool = False,
        **settings: Any,
    ) -> None:
        began, comm = time.monotonic(), start_on(comm)
        if threads < 1:
            raise InputError(f"threads must be 1 or more, not {threads}.")
        recipe = read_recipe(file, initial, settings, comm)
        self._plan(recipe, comm, Launch(Log(speaks=comm.rank == 0), threads, began, debug=debug))
        self._build()

    @classmethod
    def _for_command(cls, config: Config, comm: MPI.Comm, launch: Launch) -> Model:
        """Built only once `run` has seen the directory, as a restart may need less, or nothing."""
        model = cls.__new__(cls)
        model._plan(Recipe(config), comm, launch)
        return model

    def _plan(self, recipe: Recipe, comm: MPI.Comm, launch: Launch) -> None:
        from lfric_swe._driver.memory import check_memory

        self._recipe, self._config, self._comm, self._launch = recipe, recipe.config, comm, launch
        self._callbacks: list[Callback] = []
        self._notes_without_output = recipe.notes_without_output()
        self._is_built = self._has_stepped = False
        self._ended = ""  # why the model can no longer be used
        self._remains: Snapshot | None = None  # the fields of a run that has blown up
        launch.note(*self._config.notes)
        check_memory(self._config, comm)

    def _build(self, restarting: bool = False) -> None:
        from lfric_swe._driver.simulation import Simulation

        launch, make = self._launch, self._recipe.problem
        self._open = Simulation(
            self._config, self._comm, launch.threads, restarting, make, debug=launch.debug
        )
        self._is_built = True
        self._launch.note(*self._open.notes)

    @property
    def _simulation(self) -> Simulation:
        self._require_open()
        return self._open

    def _require_open(self) -> None:
        if self._ended:
            raise InputError(f"This model {self._ended}: make a new one.")

    @property
    def step_number(self) -> int:
        """The number of the last step taken."""
        return self._open.step_number

    @property
    def time(self) -> float:
        """Seconds since time zero."""
        return self._open.time

    @property
    def geometry(self) -> MeshGeometry:
        """Areas, lengths and normals, and fields made from functions, for kernels."""
        return self._simulation.scheme.geometry

    def step(self, count: int = 1) -> None:
        """Take `count` steps. Raises NumericalError if the solution blows up."""
        self._step_without_output(count, [])

    def _step_without_output(self, count: int, more: Sequence[Callback]) -> None:
        if self._notes_without_output:
            self._launch.note(*self._notes_without_output)
            self._notes_without_output = []
        self._time_loop(count, [*self._callbacks, *more])

    def run(
        self,
        days: float | None = None,
        output_dir: str | os.PathLike[str] | None = None,
        overwrite: bool = False,
        restart: bool = False,
    ) -> None:
        """Go on for so many days, to the nearest step; or else to `timestep_end`.

        With `output_dir`, do just what the command does. An early stop raises SystemExit(75).
        """
        from lfric_swe._driver.meter import Meter

        self._require_open()
        last_step = self._configured_end() if days is None else self._step_after(days)
        if output_dir is None and (overwrite or restart):
            raise InputError("overwrite and restart need an output_dir.")
        if days is None and self._has_stepped and self.step_number >= last_step:
            self._launch.note(f"timestep_end = {last_step} has been reached: give days to go on")
            last_step = self.step_number
        if output_dir is None:
            self._launch.note(*self._recipe.notes_on_length(days, writes_output=False))
            meter = Meter(self._open, self._launch.log, last_step, discreet=True)
            self._step_without_output(last_step - self.step_number, [meter])
        else:
            self._notes_without_output = []
            self._run_job(last_step, days, output_dir, overwrite, restart)

    def _configured_end(self) -> int:
        """`timestep_end`, unless that stands for days and a restart has shortened the step."""
        given, shortened = self._config.time, self._has_stepped and self._open.timeline.origin_step
        if _END in self._config.given or not shortened:
            return given.timestep_end
        length = (given.timestep_end - given.timestep_start + 1) * self._open.dt
        return self._open.timeline.step_at(self._open.initial_time + length)

    def _step_after(self, days: float) -> int:
        if not 0 <= days < math.inf:
            raise InputError(f"days must be a finite number, 0 or more, not {days}.")
        steps = round(days * DAY / self._open.dt)
        if days and not steps:
            self._launch.note(f"{days:g} days is under half of dt, so no step is taken")
        return self.step_number + steps

    def _time_loop(self, steps: int, callbacks: Sequence[Callback]) -> None:
        with ExitStack() as stack:
            for callback in callbacks:
                stack.callback(callback.close)
                callback.start()
            for _ in range(steps):
                self._take_step(callbacks)
                if any([callback.after_step(self._open.step_number) for callback in callbacks]):
                    break
            for callback in callbacks:
                callback.finish()

    def _take_step(self, callbacks: Sequence[Callback]) -> None:
        self._has_stepped = True
        try:
            self._simulation.step()
        except NumericalError as error:
            for callback in callbacks:
                callback.fail(error)
            self._keep_remains()
            self.close()
            self._ended = "has blown up"
            raise

    def _keep_remains(self) -> None:
        from lfric_swe._driver.snapshot import Snapshot

        if not self._launch.prints_notes:  # the command has no use for them
            self._remains = Snapshot(self._open, has_failed=True)

    def _run_job(
        self,
        last_step: int,
        days: float | None,
        path: str | os.PathLike[str],
        overwrite: bool,
        restart: bool,
    ) -> None:
        from lfric_swe._driver import batch
        from lfric_swe._driver.job import Job
        from lfric_swe._driver.start import Start, fixed_settings
        from lfric_swe._io.directory import OutputDirectory

        launch, comm, first_step = self._launch, self._comm, self._config.time.timestep_start
        if overwrite and restart:
            raise InputError("overwrite and restart cannot both be true: choose one.")
        if not os.fspath(path) or last_step < first_step:
            raise InputError("a run with an output_dir needs a name for it, and one step or more.")
        config, directory = self._config.between(first_step, last_step), OutputDirectory(Path(path))
        began = time.monotonic() if self._has_stepped else launch.began
        settings = fixed_settings(config, self._recipe.from_python())
        in_days = (days is not None or _END not in config.given) and not self._has_stepped
        notes = tuple(self._recipe.notes_on_length(days))
        fresh = Start(config, settings, began, ends_by_time=in_days, notes=notes)
        wishes = {"overwrite": overwrite, "restart": restart, "has_stepped": self._has_stepped}
        with launch.signals.listening(), closing(directory):
            start = batch.claim(directory, fresh, comm, **wishes)
            launch.note(*start.notes)
            if start.already_at is not None:
                if start.other_files and not self._is_built:  # so that they are checked
                    self._build(restarting=True)
                if self._is_built and start.checkpoint:  # a script may go on to look at the state
                    Job(self._open, start, directory, launch).restore(start.checkpoint)
                    self._has_stepped = True
                elif self._is_built and self.step_number != start.already_at:
                    launch.note(f"{path} has no checkpoint, so this model is not at its last step")
                launch.log.say(f"Nothing to do: the run in {path} is at step {start.already_at}.")
                return
            launch.log.say(batch.heading(start.config, comm.size, launch.threads))
            if not self._is_built:
                self._build(restarting=start.checkpoint is not None)
            self._open.reset_timers()
            job = Job(self._open, start, directory, launch)
            if start.checkpoint:
                job.restore(start.checkpoint)
                launch.log.say(f"Restarting from step {self.step_number}.")
            launch.log.say(batch.courant_line(self._open))
            # A user's callbacks come first, so that a checkpoint holds whatever they change.
            callbacks = [*self._callbacks, IdleOptions(launch), *batch.job_callbacks(job, restart)]
            self._time_loop(job.last_step - self.step_number, callbacks)
        if job.stopped_by:
            comm.Barrier()  # The first rank to exit gets the others killed.
            raise StoppedEarly

    def add_callback(self, callback: Callable[[Model], object], *, every: int = 1) -> None:
        """Call `callback(model)` after each step whose number is a multiple of `every`."""
        if every < 1:
            raise InputError(f"every must be 1 or more, not {every}.")

        from lfric_swe.psy._invoke import unchained

        def call() -> None:
            with unchained(self._open.domain):  # it may look at one rank's values
                callback(self)

        self._callbacks.append(Periodic(call, every))

    def add_forcing(self, algorithm: Callable[[State, float], None]) -> None:
        """Call `algorithm(state, dt)` after each step's dynamics; it may `invoke` kernels."""
        self._simulation.forcings.append(lambda state, clock: algorithm(state, clock.dt))
        self._recipe.forcings.append(getattr(algorithm, "__name__", type(algorithm).__name__))

    def field(self, name: str, *, local: bool = False) -> Reals:
        """A copy of any field that `plot` takes, or of a coordinate of the cells' centres.

        Those are `longitude` and `latitude` in radians, or on a plane `x` and `y` in metres.
        Every rank gets all the cells, in the order of history.nc; or, if `local`, only its own.
        """
        return self._snapshot.field(name, local)

    def to_xarray(self) -> xarray.Dataset:
        """The present state, as xarray would open it from history.nc. Every rank gets all of it."""
        return self._snapshot.to_xarray()

    def plot(self, name: str | None = None, **options: Any) -> Figure:
        """A map of a field, as `lfric-swe plot` draws it.

        The options are its `view`, `latitudes`, `centre`, `limits`, `colours` and `dpi`.
        """
        from lfric_swe._analysis.maps import Style
        from lfric_swe._analysis.plot import field_map

        style, history = Style(**options), self._snapshot.as_history()
        return field_map(history, history.choose(name), 0, style)

    def spectrum(self) -> dict[str, Reals]:
        """`kinetic_energy` by `wavenumber`, with its `rotational` and `divergent` parts."""
        from lfric_swe._analysis.profiles import energy_spectrum

        return energy_spectrum(self._snapshot.as_history(), 0)

    def zonal_mean(self, name: str) -> dict[str, Reals]:
        """`latitude` in degrees, or `y` on a plane, and the field's means under its own name."""
        from lfric_swe._analysis.profiles import zonal_mean

        history = self._snapshot.as_history()
        return zonal_mean(history, history.choose(name), 0)

    @property
    def _snapshot(self) -> Snapshot:
        from lfric_swe._driver.snapshot import Snapshot

        return self._remains or Snapshot(self._simulation)

    def make_field(self, function: Function) -> Field:
        """A function of longitude and latitude, or x and y, on the geopotential's space."""
        return self.geometry.scalar(function)

    def diagnostics(self) -> dict[str, float]:
        """The columns of diagnostics.csv: `mass`, `energy`, `enstrophy`, `courant` and so on."""
        return dict((self._open if self._remains else self._simulation).diagnostics())

    def errors(self) -> dict[str, float] | None:
        """Normalised `l1`, `l2` and `linf` errors, or None if the case has no exact solution."""
        return self._simulation.errors()

    def psy_source(self) -> str:
        """The generated PSy layer, with the loops of any forcing that has run."""
        return self._open.psy_source()

    def close(self) -> None:
        """Release MPI's and PETSc's resources. A `with` block does this."""
        if self._is_built:
            self._open.close()
        self._ended = self._ended or "is closed"

    def __enter__(self) -> Model:
        return self

    def __exit__(self, kind: object, *_: object) -> None:
        if kind is None:  # closing is collective, and an exception may be this rank's alone
            self.close()

    def __repr__(self) -> str:
        scheme = self._config.discretisation.name
        return f"<Model {scheme} on {self._open.global_mesh.name}, at step {self.step_number}>"
