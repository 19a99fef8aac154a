"""A run's state and clock: a mesh, a case and a scheme, stepped and watched for failure."""

import dataclasses
import math
import os
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from typing import Any

import numpy as np

from lfric_swe._cases.case import make_problem
from lfric_swe._cases.problem import Problem
from lfric_swe._driver.advice import InstabilityError, describe_breakdown
from lfric_swe._driver.filtering import filter_initial_state, free_step
from lfric_swe._driver.perturbation import perturb
from lfric_swe._driver.selection import field_values, recorded_fields
from lfric_swe._driver.timeline import Timeline
from lfric_swe._errors import InputError, NumericalError
from lfric_swe._forcings.forcing import Clock
from lfric_swe._infrastructure.fem.domain import Domain
from lfric_swe._infrastructure.fem.solving import SolveError
from lfric_swe._infrastructure.mesh.base import GlobalMesh, Reals
from lfric_swe._infrastructure.parallel.collective import agree_on_errors
from lfric_swe._infrastructure.parallel.mpi import MPI
from lfric_swe._infrastructure.parallel.timers import Spread, spread
from lfric_swe._io.gridded.subdomain import Subdomain
from lfric_swe._io.variables import CELL_AREA, Variable
from lfric_swe._schemes import post_mortem, storage
from lfric_swe._schemes.energy_watch import EnergyWatch
from lfric_swe._schemes.prognostics import GEOPOT, S_GEOPOT, TRACERS
from lfric_swe._schemes.scheme import Scheme
from lfric_swe._settings.config import Config
from lfric_swe._settings.core import FORCINGS
from lfric_swe._settings.parts import is_built_in
from lfric_swe.algorithms.state import CourantError, State
from lfric_swe.psy import Field, invoke, setval_c
from lfric_swe.psy._invoke import chained, generated_source, unchained

_MEMORY = "memory_"  # marks what a checkpoint holds besides the state


class Simulation:
    """Construction and every method are collective. `make` may stand in for `make_problem`."""

    def __init__(
        self,
        config: Config,
        comm: MPI.Comm,
        threads: int = 1,
        restarting: bool = False,
        make: Callable[[Config, Subdomain], Problem] = make_problem,
        *,
        debug: bool = False,
    ) -> None:
        self.config, self.comm, self.dt = config, comm, config.timestepping.dt
        self.global_mesh = mesh = _make_mesh(config, comm)
        with agree_on_errors(comm):
            problem = make(config, Subdomain(mesh.spacing, mesh, comm))
        self.domain = Domain(
            mesh,
            comm,
            config.discretisation.halo_depth(),
            threads=threads,
            reproducible=config.mixed_solver.reproducible,
            check_halos=config.partitioning.check_halos,
            debug=debug,
        )
        self.timers, self.cell_ids = self.domain.timers, self.domain.partition.owned_cell_ids
        self.notes = (*problem.notes, *_tracer_notes(config, problem), *_threading_notes(threads))
        self.step_number = self.initial_step = config.time.timestep_start - 1
        self.timeline = Timeline(self.dt)
        self.initial_time = self.time
        self.energy_watch = EnergyWatch()
        self.forcings: list[Callable[[State, Clock], object]] = []
        self._stops_if_unstable = config.timestepping.stop_if_unstable
        self._courant = math.nan
        with ExitStack() as on_failure:
            on_failure.callback(self.close)
            self.scheme: Scheme = config.discretisation.build(self.domain, problem)
            self._start(restarting)
            on_failure.pop_all()
        self.notes += tuple(sorted(self.domain.notes))
        self.reset_timers()

    def _start(self, restarting: bool) -> None:
        scheme = self.scheme
        if scheme.problem.tracers and TRACERS not in scheme.variables:
            raise InputError(
                "Tracers need a case with dynamics, and a semi-implicit scheme on "
                "quadrilaterals: choose those, or leave the tracers out."
            )
        if fault := post_mortem.bad_value(scheme):
            raise InputError(
                f"In the initial state, {fault}: make the fluid deeper or the mountains lower."
            )
        self._needs_fluid = GEOPOT in scheme.variables
        # The integrals watch the depth, but any other positive variable needs a look of its own.
        self._also_positive = [
            field for v, field in scheme.prognostics().items() if v.positive and v is not GEOPOT
        ]
        if self._stops_if_unstable and not restarting:
            scheme.check_step()
        self.refresh()
        self.recorded = recorded_fields(self.config, [*scheme.output()])
        self._try_a_step()
        self.fingerprint = list(self._integrals[:3])  # by which a restart knows its initial data
        if self.config.initial_data.filter_hours and not restarting:
            self._watch("the digital filter", lambda: filter_initial_state(scheme))
            self.refresh()
        if self.config.initial_data.perturbation and not restarting:
            perturb(scheme)
            self.refresh()
        scheme.start_vorticity_tracers()
        self.energy_watch.begin(scheme, self._integrals.energy)
        self._forcing_parts = self.config.chosen(FORCINGS)
        for part in self._forcing_parts:
            part.start(scheme.geometry)
            self.forcings.append(part.apply)

    def _try_a_step(self) -> None:
        """Take a step and undo it, so that compiling and planning count as set-up."""
        if not all(map(is_built_in, map(type, self.config.parts()))):
            return
        before = {name: x.owned.copy() for name, x in self.scheme.state.fields().items()}
        with suppress(SolveError, CourantError):  # the first real step will report it
            free_step(self.scheme)
        for name, field in self.scheme.state.fields().items():
            field.assign(before[name])
        if memory := self.scheme.memory:
            invoke(*(setval_c(field, 0.0) for field in memory.values()))
        self.scheme.solver_iterations = 0
        self.refresh()

    @property
    def time(self) -> float:
        return self.timeline.time_at(self.step_number)

    @property
    def _elapsed(self) -> float:
        return self.time - self.initial_time

    @property
    def may_be_unstable(self) -> bool:
        """Whether the energy is on its way to ending the run."""
        return self._stops_if_unstable and not self.forcings and self.energy_watch.is_suspect

    def step(self) -> None:
        """Take one step, or raise NumericalError."""
        self._watch(f"step {self.step_number + 1}", self._step)
        self.step_number += 1
        self._steps_timed += 1

    def _step(self) -> None:
        with chained(self.domain):
            self.scheme.advance(self._elapsed)
            if self.forcings:
                self._force()
            self.scheme.update_memory(cold_start=False)
            self._diagnose()
        if self.may_be_unstable and self.energy_watch.is_unstable:
            raise InstabilityError(self.energy_watch.describe())

    def _force(self) -> None:
        clock = Clock(self.step_number + 1, self.timeline.time_at(self.step_number + 1), self.dt)
        with unchained(self.domain):  # a user's code may look at one rank's values
            for forcing in self.forcings:
                forcing(self.scheme.state, clock)

    def refresh(self) -> None:
        """Take up a state that has been changed between steps."""
        self.scheme.update_memory(cold_start=True)
        self._watch("the start", self._diagnose)

    def _diagnose(self) -> None:
        self._integrals = integrals = self.scheme.diagnose()
        self.energy_watch.follow(integrals.energy)
        failed = self._needs_fluid and integrals.minus_min_geopot >= 0
        if self._also_positive:
            negated = (-field.owned for field in self._also_positive)
            failed |= max(self.domain.reductions.maxima(*negated)) >= 0
        if failed or not all(map(math.isfinite, integrals)):
            raise FloatingPointError("the energy is not finite")
        self._courant = integrals.courant

    def _watch(self, when: str, work: Callable[[], None]) -> None:
        """Turn a breakdown into one message, the same on every rank."""
        try:
            work()
        except (SolveError, CourantError, FloatingPointError, InstabilityError) as error:
            forced, rose = bool(self.forcings), self.energy_watch.is_suspect
            why = describe_breakdown(
                self.scheme, error, courant=self._courant, forced=forced, energy_rose=rose
            )
            raise NumericalError(f"At {when}, {why}") from None

    def diagnostics(self) -> dict[str, float | int]:
        """A row of diagnostics.csv."""
        row = self._integrals._asdict()
        del row["minus_min_geopot"]
        return {**row, "solver_iterations": self.scheme.solver_iterations}

    def static_output(self) -> dict[Variable, Reals]:
        surface = self.scheme.cell_values(self.scheme.surface)
        return {S_GEOPOT: surface, CELL_AREA: self.scheme.area.owned.copy()}

    def record(self) -> dict[Variable, Reals]:
        """A record of history.nc, on the owned cells."""
        stored, gravity = self.scheme.output(), self.config.planet.gravity
        if not stored.keys() >= {*self.recorded}:
            stored |= self.static_output()
        return {variable: field_values(variable, stored, gravity) for variable in self.recorded}

    def fields(self) -> dict[str, Reals]:
        """The usual and the static fields by name, on the owned cells."""
        return {v.name: x for v, x in (self.scheme.output() | self.static_output()).items()}

    def errors(self) -> dict[str, float] | None:
        return self.scheme.errors(self._elapsed)

    def courant_numbers(self) -> dict[str, float]:
        geopot = self.scheme.cell_values(self.scheme.state.geopot)
        [rate] = self.domain.reductions.maxima(np.sqrt(abs(geopot) / self.scheme.area.owned))
        return {"advective": self._courant, "gravity_wave": rate * self.dt}

    def checksum(self) -> str:
        return storage.checksum(self.domain, self.scheme.state.fields().values())

    def state(self) -> dict[str, Reals]:
        """All that a restart needs, as one row for each owned cell."""
        return {name: storage.cell_rows(field) for name, field in self._restart_fields().items()}

    def restore(
        self, step_number: int, state: Mapping[str, Reals], timeline: Timeline | None = None
    ) -> None:
        """Carry on from `state`. Memory that it lacks is left as in a cold start.

        So is all the scheme's memory, if the `timeline` on which it was made has another step.
        """
        timeline = timeline or self.timeline
        self.timeline = timeline.going_on(step_number, self.dt)
        if timeline.dt != self.dt:
            stale = {_stored_name(name) for name in self.scheme.memory}
            state = {name: rows for name, rows in state.items() if name not in stale}
        for name, field in self._restart_fields().items():
            if name in state or not name.startswith(_MEMORY):
                storage.set_cell_rows(field, state[name])
        self.step_number = step_number
        if not any(_stored_name(name) in state for name in self.scheme.memory):
            self.scheme.update_memory(cold_start=True)
        self._watch("the restart", self._diagnose)

    def _restart_fields(self) -> dict[str, Field]:
        memory: dict[str, Any] = dict(self.scheme.memory)
        for part in self._forcing_parts:
            memory |= {f"{part.name}.{name}": field for name, field in part.memory.items()}
        kept = {_stored_name(name): field for name, field in memory.items()}
        return self.scheme.state.fields() | kept

    def reset_timers(self) -> None:
        self.timers.reset()
        self._steps_timed = 0

    def traffic(self) -> Spread:
        """Exchanges, messages, bytes and global sums per step, over ranks."""
        counts = dataclasses.asdict(self.timers.traffic)
        return spread(self.comm, {k: n / max(1, self._steps_timed) for k, n in counts.items()})

    def psy_source(self) -> str:
        return generated_source(self.domain)

    def close(self) -> None:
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
