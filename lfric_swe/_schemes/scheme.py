"""What a simulation asks of a scheme."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from lfric_swe._cases.problem import Problem
from lfric_swe._infrastructure.fem.domain import Domain
from lfric_swe._infrastructure.fem.sampling import ScalarFunction, WindFunction
from lfric_swe._infrastructure.mesh.base import Reals
from lfric_swe._io.variables import Variable
from lfric_swe._maths.norms import reduced_norms
from lfric_swe._schemes.geometry import MeshGeometry
from lfric_swe._schemes.prognostics import (
    BUOYANCY,
    GEOPOT,
    WIND,
    WIND_COMPONENTS,
    HeldAs,
    Prognostic,
    Q,
    tracer_variable,
)
from lfric_swe._settings.config import Config
from lfric_swe.algorithms.state import Integrals, State
from lfric_swe.psy import Field, SimdField, X_minus_Y, invoke


class Scheme(ABC):
    """Algorithms put together from the settings, holding the problem's initial state.

    Every method is collective. A step is `advance`, any forcing, `update_memory`, then `diagnose`.
    """

    variables: tuple[Prognostic, ...] = (WIND, GEOPOT)
    state: State
    memory: dict[str, Field]  # what else a restart needs to give the same bits
    area: Field  # of each cell
    surface: Field  # Φs, wherever the geopotential is held
    other_cure = ""  # for a blow-up, besides a shorter step
    known_cause = ""  # of a blow-up that no shorter step would prevent, with its cure
    solver_iterations = 0  # in the last step

    def __init__(self, config: Config, domain: Domain, problem: Problem) -> None:
        self.config, self.domain, self.problem = config, domain, problem
        self.mesh = domain.mesh
        self._dt, self._gravity = config.timestepping.dt, config.planet.gravity

    @abstractmethod
    def advance(self, seconds: float) -> None:
        """Step the state on from `seconds` after the start. It has been diagnosed."""

    @abstractmethod
    def update_memory(self, *, cold_start: bool) -> None:
        """Bring `memory` up to a state that is one step on or, in a cold start, quite new."""

    @abstractmethod
    def diagnose(self) -> Integrals:
        """Derive all that follows from the state and the memory, changing neither."""

    @abstractmethod
    def diagnosed_fields(self) -> dict[Variable, Reals]:
        """What history.nc holds besides the state's scalars, on the owned cells."""

    @abstractmethod
    def project(self, function: ScalarFunction) -> Field:
        """A function of longitude and latitude, held as the geopotential is."""

    @abstractmethod
    def project_wind(self, wind: WindFunction) -> Field:
        """A function that gives eastward and northward components, held as the wind is."""

    @abstractmethod
    def measure_edges(self) -> tuple[Reals, Reals, Reals]:
        """The owned edges' lengths, (edge, 3) unit normals and (edge, 3) midpoints."""

    def check_step(self) -> None:  # noqa: B027
        """Raise InputError if the time step is known to be too long for the state."""

    @cached_property
    def geometry(self) -> MeshGeometry:
        return MeshGeometry(self.area, self.project, self.project_wind, self.measure_edges)

    def cell_values(self, field: Field) -> Reals:
        """A field that is held as the geopotential is, on the owned cells."""
        return field.owned.copy()

    def prognostics(self) -> dict[Prognostic, Field]:
        fields = self.state.fields()
        return {v: fields[v.name] for v in self.variables if v.name in fields}

    def output(self) -> dict[Variable, Reals]:
        """The usual fields of history.nc, on the owned cells."""
        record: dict[Variable, Reals] = {
            variable: self.cell_values(field)
            for variable, field in self.prognostics().items()
            if variable.space is HeldAs.SCALAR
        }
        record |= self.diagnosed_fields()
        if (tracers := self.state.tracers) is not None:
            names = map(tracer_variable, self.problem.tracers)
            record.update(zip(names, tracers.owned.T.copy(), strict=True))
        return record

    def errors(self, seconds: float) -> dict[str, float] | None:
        """Normalised norms of the geopotential's error, if the exact solution is known."""
        if (solution := self.problem.exact_geopotential) is None:
            return None
        exact = self.cell_values(self.project(lambda lon, lat: solution(lon, lat, seconds)))
        return self._norms(abs(self.cell_values(self.state.geopot) - exact), abs(exact))

    def start_vorticity_tracers(self) -> None:
        """Give the q of the state, which has been diagnosed, to the tracers that start as q."""
        chosen = [name in self.problem.vorticity_tracers for name in self.problem.tracers]
        if any(chosen) and (m := self.state.tracers):
            m.assign(np.where(chosen, self.diagnosed_fields()[Q][:, None], m.owned))

    def sums_of_squares(self) -> dict[str, float]:
        """LFRic's checksums: the sums of the squared values of the wind, the depth and q."""
        state, q = self.state, self.diagnosed_fields()[Q]
        values = {"wind": state.u.owned, GEOPOT.name: state.geopot.owned, Q.name: q}
        squares = (np.square(x).sum(axis=tuple(range(1, x.ndim))) for x in values.values())
        return dict(zip(values, self.domain.reductions.sums(*squares), strict=True))

    def _initialise(self) -> None:
        """Make `surface`, and a `state` of the scheme's variables."""
        self.surface = self.project(self.problem.surface_geopotential)
        fields = {variable.name: self._initial_field(variable) for variable in self.variables}
        self.state = State.of({name: x for name, x in fields.items() if x is not None})

    def _initial_field(self, variable: Prognostic) -> Field | None:
        problem = self.problem
        if variable.space is HeldAs.VECTOR:
            return self.project_wind(problem.wind)
        if variable.space is HeldAs.COLUMNS:
            return self._columns([self.project(shape) for shape in problem.tracers.values()])
        if variable.name != GEOPOT.name:
            return self.project({BUOYANCY.name: problem.buoyancy, **problem.scalars}[variable.name])
        depth = self.surface.like()
        invoke(X_minus_Y(depth, self.project(problem.total_geopotential), self.surface))
        return depth

    def _columns(self, scalars: list[Field]) -> Field | None:
        if not scalars:
            return None
        columns = SimdField(self.domain, scalars[0].space, (len(scalars),))
        columns.assign(np.stack([scalar.owned for scalar in scalars], axis=1))
        return columns

    def _norms(self, error: Reals, exact: Reals) -> dict[str, float]:
        """Normalised error norms, from magnitudes on the owned cells."""
        over = self.domain.reductions
        return reduced_norms(error, exact, self.area.owned, sums=over.sums, maxima=over.maxima)

    def _wind_components(self, vectors: Reals) -> dict[Variable, Reals]:
        """The eastward and northward components of (owned cell, 3) vectors."""
        axes = self.mesh.east_north(self.mesh.cell_centres(self.domain.partition.owned_cell_ids))
        components = [(vectors * axis).sum(axis=1) for axis in axes]
        return dict(zip(WIND_COMPONENTS, components, strict=True))
