"""A run's state and clock: a mesh, a case and a scheme, stepped and watched for failure."""

import dataclasses
import math
import os
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from typing import NamedTuple

import numpy as np
from mpi4py import MPI

from lfric_swe._cases import Case, make_case
from lfric_swe._config import Config
from lfric_swe._errors import InputError, NumericalError
from lfric_swe._infrastructure.fem.domain import Domain
from lfric_swe._infrastructure.mesh.base import Reals
from lfric_swe._infrastructure.parallel.collective import agree_on_errors
from lfric_swe._infrastructure.parallel.timers import Spread, spread
from lfric_swe._infrastructure.solvers.krylov import SolveError
from lfric_swe._schemes import SCHEMES, post_mortem, storage
from lfric_swe._schemes.base import Scheme
from lfric_swe._schemes.meshes import cell_count, make_mesh
from lfric_swe.algorithms.common.digital_filter import filter_state
from lfric_swe.algorithms.common.state import CourantError, State
from lfric_swe.psy import Field

Forcing = Callable[[State, float], None]

_LIBRARIES_MB = 260
_MEMORY = "memory_"  # marks what a checkpoint holds besides the state


class Estimate(NamedTuple):
    cells: int
    memory_per_rank_mb: float


def estimate(config: Config, ranks: int) -> Estimate:
    """The size of a run, before anything is allocated."""
    cells = cell_count(config)
    with_halo = min(cells, (math.isqrt(cells // ranks) + 6) ** 2)
    stepping, transport = config.timestepping, config.transport
    per_cell = SCHEMES[config.shallow_water_settings.discretisation].bytes_per_cell
    per_cell += 48 * (stepping.outer_iterations * stepping.inner_iterations - 4)
    per_cell += 24 * (config.finite_element.coord_order + 1) ** 2 + 64 * len(transport.tracers)
    per_cell += 100 * transport.fv_horizontal_order
    per_cell *= 2 if config.initial_data.filter_hours else 1
    return Estimate(cells, _LIBRARIES_MB + with_halo * per_cell / 1e6)


class Simulation:
    """Construction and every method are collective. `make` may stand in for `make_case`."""

    def __init__(
        self,
        config: Config,
        comm: MPI.Comm,
        threads: int = 1,
        restarting: bool = False,
        make: Callable[[Config, float], Case] = make_case,
    ) -> None:
        self.config, self.comm = config, comm
        self.global_mesh = mesh = make_mesh(config, comm)
        with agree_on_errors(comm):
            case = make(config, math.sqrt(4 * math.pi / mesh.cell_count))
        kind = SCHEMES[config.shallow_water_settings.discretisation].load()
        self.domain = Domain(
            mesh,
            comm,
            kind.halo_depth(config),
            threads=threads,
            reproducible=config.mixed_solver.reproducible,
            check_halos=config.partitioning.check_halos,
        )
        self.timers, self.cell_ids = self.domain.timers, self.domain.partition.owned_cell_ids
        self.notes = (*case.notes, *kind.warnings(config), *_threading_notes(threads))
        self.step_number = config.time.timestep_start - 1
        self.forcings: list[Forcing] = []
        self._steps_taken, self._courant = 0, math.nan
        with ExitStack() as on_failure:
            on_failure.callback(self.close)
            self.scheme = kind(config, self.domain, case)
            self._start(restarting)
            on_failure.pop_all()
        self.timers.reset()

    def _start(self, restarting: bool) -> None:
        if self.scheme.case.tracers and not self.scheme.carries_tracers:
            raise InputError(
                "Tracers need a case with dynamics, and a scheme on the cubed sphere: "
                "choose those, or leave the tracers out."
            )
        if problem := post_mortem.bad_value(self.scheme):
            raise InputError(
                f"In the initial state, {problem}: make the fluid deeper or the mountains lower."
            )
        self.refresh()
        with self.domain.rehearsal():  # so that stepping compiles nothing
            _step(self.scheme)
            self.scheme.fields()
        with self.domain.rehearsal(0.5, planning=True):  # and plans little
            _step(self.scheme)
            _step(self.scheme)
        if self.config.initial_data.filter_hours and not restarting:
            self._watch("the digital filter", self._filter)
            self.refresh()

    @property
    def time(self) -> float:
        return self.step_number * self.config.timestepping.dt

    @property
    def _elapsed(self) -> float:
        return self.time - (self.config.time.timestep_start - 1) * self.config.timestepping.dt

    def step(self) -> None:
        """Take one step, or raise NumericalError."""
        self._watch(f"step {self.step_number + 1}", self._step)
        self.step_number += 1
        self._steps_taken += 1

    def _step(self) -> None:
        with self.domain.chaining():
            self.scheme.advance(self._elapsed)
            for forcing in self.forcings:
                with self.domain.chaining(False):  # a user's code may look at one rank's values
                    forcing(self.scheme.state, self.config.timestepping.dt)
            self.scheme.remember(afresh=False)
            self._diagnose()

    def refresh(self) -> None:
        """Take up a state that has been changed between steps."""
        self.scheme.remember(afresh=True)
        self._watch("the start", self._diagnose)

    def _diagnose(self) -> None:
        self._integrals = integrals = self.scheme.diagnose()
        dry = integrals.dryness >= 0 and not self.scheme.case.transport_only
        if dry or not all(map(math.isfinite, integrals)):
            raise FloatingPointError("the energy is not finite")
        self._courant = integrals.courant

    def _watch(self, when: str, work: Callable[[], None]) -> None:
        """Turn a breakdown into one message, the same on every rank."""
        try:
            work()
        except (SolveError, CourantError, FloatingPointError) as error:
            cure = f"Reduce timestepping.dt from {self.config.timestepping.dt:g} s"
            problem = post_mortem.bad_value(self.scheme)
            if problem is None and isinstance(error, SolveError):
                problem = post_mortem.failed_solve(self.scheme, error)
                cure += ", or raise mixed_solver.si_maximum_iterations"
            if self.scheme.other_cure:
                cure += f", or {self.scheme.other_cure}"
            problem = problem or f"{error}; {post_mortem.fastest_wind(self.scheme)}"
            raise NumericalError(
                f"At {when}, {problem}. The Courant number was {self._courant:.3g}. {cure}."
            ) from None

    def _filter(self) -> None:
        scheme, case = self.scheme, self.scheme.case
        steps = round(1800 * self.config.initial_data.filter_hours / self.config.timestepping.dt)
        if case.transport_only or steps < 1:
            raise InputError(
                "The digital filter needs a case with dynamics, and a span of two steps or more: "
                "raise initial_data.filter_hours, or set it to 0."
            )
        mirror = type(scheme)(self.config, self.domain, _reversed(case))
        mirror.remember(afresh=True)
        mirror.diagnose()
        tracers = scheme.state.tracers and storage.cell_rows(scheme.state.tracers)
        filter_state(
            scheme.state, lambda: _step(scheme), mirror.state, lambda: _step(mirror), steps
        )
        if scheme.state.tracers is not None:
            scheme.state.tracers.assign(tracers)
        scheme.solver_iterations = 0

    def diagnostics(self) -> dict[str, float | int]:
        """A row of diagnostics.csv."""
        row = self._integrals._asdict()
        del row["dryness"]
        return {**row, "solver_iterations": self.scheme.solver_iterations}

    def fields(self) -> dict[str, Reals]:
        """history.nc's changing fields, on the owned cells."""
        fields = self.scheme.fields()
        if (tracers := self.scheme.state.tracers) is not None:
            fields.update(zip(self.scheme.case.tracers, tracers.owned.T.copy(), strict=True))
        return fields

    def static_fields(self) -> dict[str, Reals]:
        surface = self.scheme.cell_values(self.scheme.surface)
        return {"s_geopot": surface, "cell_area": self.scheme.area.owned.copy()}

    def errors(self) -> dict[str, float] | None:
        return self.scheme.errors(self._elapsed)

    def courant_numbers(self) -> dict[str, float]:
        geopot = self.scheme.cell_values(self.scheme.state.geopot)
        [rate] = self.domain.reductions.maxima(np.sqrt(abs(geopot) / self.scheme.area.owned))
        return {"advective": self._courant, "gravity_wave": rate * self.config.timestepping.dt}

    def checksum(self) -> str:
        return storage.checksum(self.domain, self._prognostics().values())

    def state(self) -> dict[str, Reals]:
        """All that a restart needs, as one row for each owned cell."""
        return {name: storage.cell_rows(field) for name, field in self._restart_fields().items()}

    def restore(self, step_number: int, state: Mapping[str, Reals]) -> None:
        """Carry on from `state`. Memory is only a first guess, so what is absent starts afresh."""
        for name, field in self._restart_fields().items():
            if name in state or not name.startswith(_MEMORY):
                storage.set_cell_rows(field, state[name])
        self.step_number = step_number
        if not any(name.startswith(_MEMORY) for name in state):
            self.scheme.remember(afresh=True)
        self._watch("the restart", self._diagnose)

    def _prognostics(self) -> dict[str, Field]:
        return {name: field for name, field in vars(self.scheme.state).items() if field is not None}

    def _restart_fields(self) -> dict[str, Field]:
        return self._prognostics() | {_MEMORY + k: field for k, field in self.scheme.memory.items()}

    def traffic(self) -> Spread:
        """Exchanges, messages, bytes and global sums per step, over ranks."""
        counts = dataclasses.asdict(self.timers.traffic)
        return spread(self.comm, {k: n / max(1, self._steps_taken) for k, n in counts.items()})

    def psy_source(self) -> str:
        return self.domain.psy_layer.source()

    def close(self) -> None:
        self.domain.close()


def _step(scheme: Scheme) -> None:
    """A step that is not part of the run: unforced, unchecked and off the clock."""
    with scheme.domain.chaining():
        scheme.advance(0.0)
        scheme.remember(afresh=False)
        scheme.diagnose()


def _reversed(case: Case) -> Case:
    """The case whose future is this one's past."""

    def wind(lon: Reals, lat: Reals) -> tuple[Reals, Reals]:
        u, v = case.wind(lon, lat)
        return -u, -v

    return dataclasses.replace(
        case, wind=wind, coriolis=lambda lon, lat: -case.coriolis(lon, lat), tracers={}
    )


def _threading_notes(threads: int) -> list[str]:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else threads
    if threads <= cores:
        return []
    return [
        f"{threads} threads will share {cores} core(s). If the launcher is binding each rank to "
        "one, give it `--bind-to none` or `--map-by slot:PE=N`."
    ]
