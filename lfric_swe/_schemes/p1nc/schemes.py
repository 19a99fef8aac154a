"""The scheme of Radcliffe (2007), put together from the settings."""

import numpy as np

from lfric_swe._cases.problem import Problem
from lfric_swe._infrastructure.fem.domain import Domain
from lfric_swe._infrastructure.fem.sampling import ScalarFunction, WindFunction
from lfric_swe._infrastructure.mesh.base import Reals, onto_sphere
from lfric_swe._io.variables import Variable
from lfric_swe._schemes.p1nc.step_limit import refuse_long_step
from lfric_swe._schemes.prognostics import (
    ADVECTED_GEOPOT,
    DIVERGENCE,
    VORTICITY,
    WIND,
    Q,
)
from lfric_swe._schemes.scheme import Scheme
from lfric_swe._settings.config import Config
from lfric_swe.algorithms.p1nc.diagnostics import Diagnostics
from lfric_swe.algorithms.p1nc.equations import Continuity, Dissipation, ShallowWater
from lfric_swe.algorithms.p1nc.geometry import Geometry
from lfric_swe.algorithms.state import Integrals
from lfric_swe.algorithms.timestepping.adams_bashforth import AdamsBashforth
from lfric_swe.psy import EDGE_VERTICES, EDGES, Field

_USUAL_SPEED = 450.0  # m/s, of gravity waves and wind together, at which the default step is safe


class _NonConforming(Scheme):
    """The wind is at the midpoints of edges, and the geopotential at vertices."""

    _stepper: AdamsBashforth
    _diagnostics: Diagnostics

    def __init__(self, config: Config, domain: Domain, problem: Problem) -> None:
        super().__init__(config, domain, problem)
        self._geometry = Geometry(domain)
        self.area = self._geometry.area
        self._initialise()

    def project(self, function: ScalarFunction) -> Field:
        return self._geometry.at_vertices(function)

    def project_wind(self, wind: WindFunction) -> Field:
        return self._geometry.wind(wind)

    def measure_edges(self) -> tuple[Reals, Reals, Reals]:
        partition, radius = self.domain.partition, self.mesh.radius
        ends = EDGE_VERTICES.build(partition)[: partition.numbering[EDGES].owned]
        first, second = self._geometry.positions.data[ends.T]
        lengths = 2 * radius * np.arcsin(np.linalg.norm(second - first, axis=1) / (2 * radius))
        return (
            lengths,
            onto_sphere(np.cross(second, first), 1.0),
            onto_sphere(first + second, radius),
        )

    def cell_values(self, field: Field) -> Reals:
        return self._geometry.cell_means(field).owned.copy()

    def check_step(self) -> None:
        geopot, wind = np.abs(self.state.geopot.owned), np.linalg.norm(self.state.u.owned, axis=1)
        deepest, fastest = self.domain.reductions.maxima(geopot, wind)
        speed_ratio = max(1.0, (np.sqrt(deepest) + fastest) / _USUAL_SPEED)
        if self._dt * speed_ratio > self.config.discretisation.default_dt():
            refuse_long_step(self, self._stepper.equations, self._stepper.state)

    def advance(self, seconds: float) -> None:
        self._stepper.step()

    def update_memory(self, *, cold_start: bool) -> None:
        if cold_start:  # a step keeps its own tendencies
            self._stepper.start()

    def diagnose(self) -> Integrals:
        self._stepper.prepare()  # first, as its exchange is the deepest and then serves the rest
        return self._diagnostics.integrals(self._dt, self._gravity)

    def diagnosed_fields(self) -> dict[Variable, Reals]:
        derived = self._diagnostics
        scalars = {Q: derived.q, VORTICITY: derived.vorticity, DIVERGENCE: derived.divergence()}
        winds = self._wind_components(self._geometry.cell_winds(self.state.u).owned)
        return {variable: self.cell_values(field) for variable, field in scalars.items()} | winds


class NonConformingShallowWater(_NonConforming):
    """The shallow-water model."""

    def __init__(self, config: Config, domain: Domain, problem: Problem) -> None:
        super().__init__(config, domain, problem)
        geometry, given = self._geometry, config.p1nc
        dissipation = Dissipation(given.upwind_bias, given.viscosity, given.smagorinsky_coefficient)
        if given.upwind_bias:
            self.other_cure = "lower p1nc.upwind_bias, or raise p1nc.viscosity"
        f = geometry.at_midpoints(problem.coriolis)
        equations = ShallowWater(geometry, self.surface, f, dissipation)
        self._stepper = AdamsBashforth(equations, self.state.fields(), self._dt)
        self.memory = self._stepper.memory
        rotation = self.project(problem.coriolis)
        self._diagnostics = Diagnostics(geometry, self.state, self.surface, rotation)


class NonConformingAdvection(_NonConforming):
    """The depth alone. Energy is potential, and q is zero."""

    variables = (WIND, ADVECTED_GEOPOT)

    def __init__(self, config: Config, domain: Domain, problem: Problem) -> None:
        super().__init__(config, domain, problem)
        continuity = Continuity(self._geometry, self.state.u)
        self._stepper = AdamsBashforth(continuity, {"geopot": self.state.geopot}, self._dt)
        self.memory = self._stepper.memory
        self._diagnostics = Diagnostics(self._geometry, self.state, self.surface, None)
