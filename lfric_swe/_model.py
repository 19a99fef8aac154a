"""The model, for scripts and notebooks."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lfric_swe._cases import Case, make_case
from lfric_swe._cases.case import coriolis_parameter, zero
from lfric_swe._cases.shapes import tracer_shapes
from lfric_swe._config import Config, example_names, load
from lfric_swe._errors import InputError, NumericalError
from lfric_swe._infrastructure.parallel.collective import agree_on_errors
from lfric_swe._infrastructure.parallel.startup import start_on

if TYPE_CHECKING:
    from mpi4py import MPI

    from lfric_swe._simulation import Simulation
    from lfric_swe.algorithms.common.state import State
    from lfric_swe.psy import Field

Values = NDArray[np.float64]
Function = Callable[[Values, Values], ArrayLike]

_SECONDS_IN_A_DAY = 86400
_FIELD_NAMES = (
    *("geopot", "q", "vorticity", "divergence", "eastward_wind", "northward_wind"),
    *("s_geopot", "cell_area", "longitude", "latitude"),
)


@dataclasses.dataclass(frozen=True, kw_only=True)
class InitialState:
    """Functions of arrays of longitude (-pi to pi) and latitude in radians, in SI units."""

    geopotential: Function  # of the free surface
    eastward_wind: Function = zero
    northward_wind: Function = zero
    surface_geopotential: Function = zero  # of the ground
    coriolis: Function | None = None  # 2 Ω sin(latitude) unless given


class Model:
    """A shallow-water model. Every rank of `comm` must make the same calls, in the same order.

    `file` is a namelist, a YAML file or the name of a shipped example. `settings` are namelist
    keys, such as `edge_cells=48`, and override it. `initial` replaces the configured case.
    `tracers` maps names to initial mixing ratios, or lists built-in shapes as the namelist does.
    """

    def __init__(
        self,
        file: str | os.PathLike[str] | None = None,
        *,
        initial: InitialState | None = None,
        comm: MPI.Comm | None = None,
        threads: int = 1,
        **settings: Any,
    ) -> None:
        comm = start_on(comm)
        # These need MPI and PETSc to have started.
        from lfric_swe._run.memory import check_memory
        from lfric_swe._simulation import Simulation, estimate

        if threads < 1:
            raise InputError(f"threads must be 1 or more, not {threads}.")
        tracers = settings.pop("tracers") if isinstance(settings.get("tracers"), Mapping) else {}
        if taken := sorted(set(tracers) & set(_FIELD_NAMES)):
            raise InputError(f"{taken[0]!r} is one of the model's fields: rename that tracer.")
        with agree_on_errors(comm):
            config = load(_find(file), settings)
        check_memory(comm, *estimate(config, comm.size))

        def make(config: Config, spacing: float) -> Case:
            case = make_case(config, spacing) if initial is None else _as_case(initial, config)
            shapes = {name: _filled(shape) for name, shape in tracers.items()}
            return dataclasses.replace(case, tracers={**case.tracers, **shapes})

        self._open = Simulation(config, comm, threads, make=make)
        self._ended = ""  # why the model can no longer be used
        self._callbacks: list[tuple[Callable[[Model], object], int]] = []

    @property
    def _simulation(self) -> Simulation:
        if self._ended:
            raise InputError(f"This model {self._ended}: make a new one.")
        return self._open

    @property
    def step_number(self) -> int:
        """The number of the last step taken."""
        return self._open.step_number

    @property
    def time(self) -> float:
        """Seconds since time zero."""
        return self._open.time

    def step(self, count: int = 1) -> None:
        """Take `count` steps. Raises NumericalError if the solution blows up."""
        for _ in range(count):
            try:
                self._simulation.step()
            except NumericalError:
                self.close()
                self._ended = "has blown up"
                raise
            for callback, every in self._callbacks:
                if self.step_number % every == 0:
                    callback(self)

    def run(self, *, days: float | None = None) -> None:
        """Go on for so many days, to the nearest step; or else to `timestep_end`."""
        config = self._simulation.config
        if days is None:
            self.step(config.time.timestep_end - self.step_number)
        else:
            self.step(round(days * _SECONDS_IN_A_DAY / config.timestepping.dt))

    def add_callback(self, callback: Callable[[Model], object], *, every: int = 1) -> None:
        """Call `callback(model)` after each step whose number is a multiple of `every`."""
        if every < 1:
            raise InputError(f"every must be 1 or more, not {every}.")
        self._callbacks.append((callback, every))

    def add_forcing(self, algorithm: Callable[[State, float], None]) -> None:
        """Call `algorithm(state, dt)` after each step's dynamics; it may `invoke` kernels."""
        self._simulation.forcings.append(algorithm)

    def field(self, name: str, *, local: bool = False) -> Values:
        """A copy of a field of history.nc, a tracer, or `longitude` or `latitude` in radians.

        Every rank gets all the cells, in the order of history.nc; or, if `local`, only its own.
        """
        simulation = self._simulation
        mesh, cells = simulation.global_mesh, simulation.cell_ids
        if name in ("longitude", "latitude"):
            values = mesh.lonlat(mesh.cell_centres(cells))[name == "latitude"]
        else:
            fields = simulation.static_fields() | simulation.fields()
            if name not in fields:
                names = ", ".join([*fields, "longitude", "latitude"])
                raise InputError(f"There is no field {name!r}. The fields are {names}.")
            values = fields[name]
        if local:
            return values
        everywhere = np.empty(mesh.cell_count)
        for theirs, part in simulation.domain.comm.allgather((cells, values)):
            everywhere[theirs] = part
        return everywhere

    def make_field(self, function: Function) -> Field:
        """A function of longitude and latitude, on the geopotential's space, for kernels."""
        return self._simulation.scheme.project(_filled(function))

    def diagnostics(self) -> dict[str, float]:
        """The columns of diagnostics.csv: `mass`, `energy`, `enstrophy`, `courant` and so on."""
        return dict(self._simulation.diagnostics())

    def errors(self) -> dict[str, float] | None:
        """Normalised `l1`, `l2` and `linf` errors, or None if the case has no exact solution."""
        return self._simulation.errors()

    def psy_source(self) -> str:
        """The generated PSy layer, with the loops of any forcing that has run."""
        return self._open.psy_source()

    def close(self) -> None:
        """Release MPI's and PETSc's resources. A `with` block does this."""
        self._open.close()
        self._ended = self._ended or "is closed"

    def __enter__(self) -> Model:
        return self

    def __exit__(self, kind: object, *_: object) -> None:
        if kind is None:  # closing is collective, and an exception may be this rank's alone
            self.close()

    def __repr__(self) -> str:
        scheme = self._open.config.shallow_water_settings.discretisation
        return f"<Model {scheme} on {self._open.global_mesh.name}, at step {self.step_number}>"


def _find(file: str | os.PathLike[str] | None) -> Path | None:
    if file is None:
        return None
    if file in example_names() and not os.path.isfile(file):
        from lfric_swe import namelists

        return Path(namelists.__file__).with_name(f"{file}.nml")
    return Path(file)


def _filled(function: Function) -> Callable[[Values, Values], Values]:
    """Let a function return a constant."""
    return lambda lon, lat: np.broadcast_to(np.asarray(function(lon, lat), dtype=float), lon.shape)


def _as_case(initial: InitialState, config: Config) -> Case:
    u, v = _filled(initial.eastward_wind), _filled(initial.northward_wind)
    return Case(
        wind=lambda lon, lat: (u(lon, lat), v(lon, lat)),
        total_geopotential=_filled(initial.geopotential),
        coriolis=_filled(initial.coriolis or coriolis_parameter(config)),
        surface_geopotential=_filled(initial.surface_geopotential),
        tracers=tracer_shapes(config),
    )
