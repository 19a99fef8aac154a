"""A scheme with its clock and its forcings, stepped and watched for failure."""

import math
import os
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress

import numpy as np

from lfric_swe._cases.problem import Problem
from lfric_swe._driver.advice import InstabilityError, describe_breakdown
from lfric_swe._driver.filtering import filter_initial_state
from lfric_swe._driver.launch import Launch
from lfric_swe._driver.outputs import Outputs
from lfric_swe._driver.perturbation import perturb
from lfric_swe._driver.recipe import Recipe
from lfric_swe._driver.timeline import Timeline
from lfric_swe._equations.variables import GEOPOT
from lfric_swe._errors import InputError, NumericalError
from lfric_swe._forcings.forcing import Clock
from lfric_swe._infrastructure.fem.domain import Domain
from lfric_swe._infrastructure.fem.solving import SolveError
from lfric_swe._infrastructure.mesh.base import GlobalMesh, Reals
from lfric_swe._infrastructure.parallel.collective import agree_on_errors
from lfric_swe._infrastructure.parallel.mpi import MPI
from lfric_swe._io.gridded.subdomain import Subdomain
from lfric_swe._schemes import post_mortem, storage
from lfric_swe._schemes.elements import Background
from lfric_swe._schemes.energy_watch import EnergyWatch
from lfric_swe._schemes.scheme import Scheme
from lfric_swe._settings.config import Config
from lfric_swe._settings.core import FORCINGS
from lfric_swe._settings.parts import is_built_in
from lfric_swe.algorithms.state import CourantError, State
from lfric_swe.psy import Field
from lfric_swe.psy._invoke import unchained

_MEMORY = "memory_"  # marks what a checkpoint holds besides the state


class Simulation:
    """Construction and every method are collective.

    If `restarting`, the initial state is about to be replaced, and so is not filtered or perturbed.
    """

    diagnostics: dict[str, float]  # a row of diagnostics.csv, for the last sound state

    def __init__(
        self, recipe: Recipe, comm: MPI.Comm, launch: Launch, restarting: bool = False
    ) -> None:
        self.config = config = recipe.config
        self.comm, self.dt, self.mesh = comm, config.timestepping.dt, _make_mesh(config, comm)
        with agree_on_errors(comm):
            problem = recipe.problem(Subdomain(self.mesh.spacing, self.mesh, comm))
        self.domain = Domain(
            self.mesh,
            comm,
            config.discretisation.halo_depth(),
            threads=launch.threads,
            reproducible=config.mixed_solver.reproducible,
            check_halos=config.partitioning.check_halos,
            debug=launch.debug,
        )
        self.timers, self.cell_ids = self.domain.timers, self.domain.partition.owned_cell_ids
        self.step_number = self.initial_step = config.time.timestep_start - 1
        self.timeline = Timeline(self.dt)
        self.initial_time, self.has_stepped, self.has_failed = self.time, False, False
        self.energy_watch, self.diagnostics = EnergyWatch(), {"courant": math.nan}
        self.forcings: list[Callable[[State, Clock], object]] = []
        self._stops_if_unstable = config.timestepping.stop_if_unstable
        with ExitStack() as on_failure:
            on_failure.callback(self.domain.close)
            elements = config.discretisation.elements(self.domain)
            background = elements.background(problem)
            self.scheme = Scheme(config, elements, problem, background)
            self.outputs = Outputs(self.scheme.outputs(), config)
            self._begin(background, restarting)
            on_failure.pop_all()
        notes = (*problem.notes, *_tracer_notes(config, problem), *_threading_notes(launch.threads))
        self.notes = (*notes, *sorted(self.domain.notes))
        self.timers.reset()

    def _begin(self, background: Background, restarting: bool) -> None:
        scheme, given = self.scheme, self.config.initial_data
        if fault := post_mortem.bad_value(scheme):
            raise InputError(
                f"In the initial state, {fault}: make the fluid deeper or the mountains lower."
            )
        # The integrals watch the depth, but any other positive variable needs a look of its own.
        self._also_positive = [
            field for v, field in scheme.prognostics().items() if v.positive and v is not GEOPOT
        ]
        if self._stops_if_unstable and not restarting:
            scheme.check_step()
        self.start_afresh()
        self._try_a_step()
        self.fingerprint = list(scheme.diagnosis.integrals[:3])  # a restart knows its data by this
        if given.filter_hours and not restarting:
            self._watch("the digital filter", lambda: filter_initial_state(scheme, background))
            self.start_afresh(keep_guesses=True)
        if given.perturbation and not restarting:
            perturb(scheme)
            self.start_afresh(keep_guesses=True)
        scheme.start_vorticity_tracers()
        self.energy_watch.begin(scheme, self.diagnostics["energy"])
        self._forcing_parts = self.config.chosen(FORCINGS)
        for part in self._forcing_parts:
            part.start(scheme.elements.for_users)
            self.forcings.append(part.apply)

    def _try_a_step(self) -> None:
        """Take a step and undo it, so that compiling and planning count as set-up."""
        numerics = [part for part in self.config.parts() if part.kind not in ("case", "forcing")]
        if not all(is_built_in(type(part)) for part in numerics):
            return  # A user's scheme may count its steps.
        fields = self.scheme.state.fields().values()
        before = [field.owned.copy() for field in fields]
        with suppress(SolveError, CourantError):  # The first true step will report it.
            self.scheme.step(0.0)
        for field, values in zip(fields, before, strict=True):
            field.assign(values)
        self.start_afresh()

    @property
    def time(self) -> float:
        return self.timeline.time_at(self.step_number)

    @property
    def elapsed(self) -> float:
        """Seconds since the initial state."""
        return self.time - self.initial_time

    @property
    def may_be_unstable(self) -> bool:
        """Whether the energy is on its way to ending the run."""
        return self._stops_if_unstable and not self.forcings and self.energy_watch.is_suspect

    def step(self) -> int:
        """Take one step and return its number, or raise NumericalError."""
        self.has_stepped = True
        try:
            self._watch(f"step {self.step_number + 1}", self._step)
        except NumericalError:
            self.has_failed = True
            raise
        self.step_number += 1
        return self.step_number

    def _step(self) -> None:
        self.scheme.step(self.elapsed, self._force if self.forcings else None)
        self._check_state()
        if self.may_be_unstable and self.energy_watch.is_unstable:
            raise InstabilityError(self.energy_watch.describe())

    def _force(self) -> None:
        clock = Clock(self.step_number + 1, self.timeline.time_at(self.step_number + 1), self.dt)
        with unchained(self.domain):
            for forcing in self.forcings:
                forcing(self.scheme.state, clock)

    def start_afresh(self, *, keep_guesses: bool = False) -> None:
        """Take up a state that has been set, and that no step has led to."""
        self.scheme.start(self.elapsed, keep_guesses=keep_guesses)
        self._watch("the start", self._check_state)

    def _check_state(self) -> None:
        """Raise FloatingPointError unless the state, which has been diagnosed, can be stepped."""
        integrals = self.scheme.diagnosis.integrals
        self.energy_watch.follow(integrals.energy)
        failed = self.scheme.equations.has_dynamics and integrals.minus_min_geopot >= 0
        if self._also_positive:
            negated = (-field.owned for field in self._also_positive)
            failed |= max(self.domain.reductions.maxima(*negated)) >= 0
        if failed or not all(map(math.isfinite, integrals)):
            raise FloatingPointError("the energy is not finite")
        row = self.diagnostics = integrals._asdict()
        del row["minus_min_geopot"]
        row["solver_iterations"] = self.scheme.solver_iterations

    def _watch(self, when: str, work: Callable[[], None]) -> None:
        """Turn a breakdown into one message, the same on every rank."""
        try:
            work()
        except (SolveError, CourantError, FloatingPointError, InstabilityError) as error:
            forced, rose = bool(self.forcings), self.energy_watch.is_suspect
            courant = self.diagnostics["courant"]
            why = describe_breakdown(
                self.scheme, error, courant=courant, forced=forced, energy_rose=rose
            )
            raise NumericalError(f"At {when}, {why}") from None

    def coordinates(self) -> dict[str, Reals]:
        """Of the owned cells' centres: in radians, or in metres on a flat surface."""
        mesh, centres = self.mesh, self.mesh.cell_centres(self.cell_ids)
        return {
            name: (mesh.map_coordinates if name in ("x", "y") else mesh.lonlat)(centres)[k % 2]
            for k, name in enumerate(self.config.mesh.coordinates)
        }

    def courant_line(self) -> str:
        geopot, area = self.outputs.own("geopot"), self.outputs.own("cell_area")
        [rate] = self.domain.reductions.maxima(np.sqrt(abs(geopot) / area))
        return (
            f"Courant numbers: advective {self.diagnostics['courant']:.2f}, "
            f"gravity wave {rate * self.dt:.2f}"
        )

    def checksum(self) -> str:
        return storage.checksum(self.domain, self.scheme.state.fields().values())

    def arrays(self) -> dict[str, Reals]:
        """All that a restart needs, as one row for each owned cell."""
        return {name: storage.cell_rows(field) for name, field in self.restart_fields().items()}

    def restore(self, step_number: int, arrays: Mapping[str, Reals], timeline: Timeline) -> None:
        """Carry on from `arrays`. Memory that they lack is left as in a cold start.

        So is all the scheme's memory, if the `timeline` on which it was made has another step.
        """
        own = {_stored_name(name) for name in self.scheme.memory}
        usable = {name for name in arrays if name not in own or timeline.dt == self.dt}
        self.step_number, self.timeline = step_number, timeline.going_on(step_number, self.dt)
        self.has_stepped = True
        for name, field in self.restart_fields().items():
            if name in usable or not name.startswith(_MEMORY):
                storage.set_cell_rows(field, arrays[name])
        (self.scheme.resume if own & usable else self.scheme.start)(self.elapsed)
        self._watch("the restart", self._check_state)

    def restart_fields(self) -> dict[str, Field]:
        memory = self.scheme.memory
        for part in self._forcing_parts:
            memory |= {f"{part.name}.{name}": field for name, field in part.memory.items()}
        kept = {_stored_name(name): field for name, field in memory.items()}
        return self.scheme.state.fields() | kept

    def close(self) -> None:
        if self.has_failed:  # a script may yet look at what went wrong
            self.outputs = self.outputs.frozen()
        self.domain.close()


def _stored_name(memory: str) -> str:
    return _MEMORY + memory.replace("/", "%2F")  # a slash would make a group in the checkpoint


def _make_mesh(config: Config, comm: MPI.Comm) -> GlobalMesh:
    mesh = config.mesh.build(comm)
    if comm.size > mesh.cell_count:
        raise InputError(
            f"{comm.size} ranks cannot share the {mesh.cell_count} cells of {mesh.name}: "
            "use fewer ranks or a finer mesh."
        )
    config.discretisation.check_mesh(mesh)
    return mesh


def _tracer_notes(config: Config, problem: Problem) -> list[str]:
    if config.transport.tracer_limiter and not problem.tracers:
        return ["transport.tracer_limiter is ignored, as there are no tracers"]
    return []


def _threading_notes(threads: int) -> list[str]:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else threads
    if threads <= cores:
        return []
    return [
        f"{threads} threads will share {cores} core(s). If the launcher is binding each rank to "
        "one, give it `--bind-to none` or `--map-by slot:PE=N`."
    ]
