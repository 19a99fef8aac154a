"""The scheme of Radcliffe (2007), put together from the settings."""

import numpy as np

from lfric_swe._cases.problem import Problem, Scalar, Wind
from lfric_swe._infrastructure.fem.domain import Domain
from lfric_swe._infrastructure.mesh.base import Reals, onto_sphere
from lfric_swe._schemes.elements import Background, Elements
from lfric_swe._schemes.explicit_step import ExplicitStep
from lfric_swe._schemes.p1nc.step_limit import refuse_long_step
from lfric_swe._schemes.terms import SpatialTerms
from lfric_swe._schemes.time_schemes import ThreeLevels
from lfric_swe._settings.config import Config
from lfric_swe.algorithms.p1nc.diagnostics import Diagnostics
from lfric_swe.algorithms.p1nc.geometry import Geometry
from lfric_swe.algorithms.p1nc.tendencies import Continuity, Dissipation, ShallowWater
from lfric_swe.algorithms.state import Diagnosis, InSteadyWind, State
from lfric_swe.algorithms.timestepping.stepper import Stepper, Tendencies
from lfric_swe.psy import EDGE_VERTICES, EDGES, Field

_SAFE_SPEED = 450.0  # m/s, of gravity waves and wind together, at which the default step is safe


class Triangles(Elements):
    """The wind is at the midpoints of edges, and the geopotential at vertices."""

    def __init__(self, settings: Config, domain: Domain) -> None:
        self.domain, self.geometry = domain, Geometry(domain)
        self.area = self.geometry.area

    def project(self, function: Scalar) -> Field:
        return self.geometry.at_vertices(function)

    def project_wind(self, wind: Wind) -> Field:
        return self.geometry.wind(wind)

    def sample_coriolis(self, function: Scalar) -> tuple[Field, ...]:
        return self.geometry.at_midpoints(function), self.geometry.at_vertices(function)

    def from_cells(self, values: Field) -> Field:
        return self.geometry.from_cells(values)

    def wind_from_cells(self, vectors: Field) -> Field:
        return self.geometry.wind_from_cells(vectors)

    def tracer_values(self, state: State, component: int) -> Reals:
        """The mean is weighted by the depth, so that a cell's Φ times its m is what it holds."""
        assert state.tracers
        content = state.geopot.like()
        content.assign(state.geopot.owned * state.tracers.owned[:, component])
        return self.cell_values(content) / self.cell_values(state.geopot)

    def measure_edges(self) -> tuple[Reals, Reals, Reals]:
        partition, radius = self.domain.partition, self.domain.mesh.radius
        ends = EDGE_VERTICES.build(partition)[: partition.numbering[EDGES].owned]
        first, second = self.geometry.positions.data[ends.T]
        lengths = 2 * radius * np.arcsin(np.linalg.norm(second - first, axis=1) / (2 * radius))
        return (
            lengths,
            onto_sphere(np.cross(second, first), 1.0),
            onto_sphere(first + second, radius),
        )

    def cell_values(self, field: Field) -> Reals:
        return self.geometry.cell_means(field).owned.copy()


class NonConformingTerms(SpatialTerms):
    def __init__(self, settings: Config, elements: Triangles, background: Background) -> None:
        self._settings, self._elements, self._geometry = settings, elements, elements.geometry
        self._dt, self._gravity = settings.timestepping.dt, settings.planet.gravity
        geometry, surface, given = elements.geometry, background.surface, settings.p1nc
        f_on_edges, f = background.coriolis
        self._tendencies: Tendencies
        if has_dynamics := settings.equations.has_dynamics:
            damping = Dissipation(given.upwind_bias, given.viscosity, given.smagorinsky_coefficient)
            self._tendencies = ShallowWater(geometry, surface, f_on_edges, damping)
        else:
            self._tendencies = Continuity(geometry)
        self._diagnostics = Diagnostics(geometry, surface, f if has_dynamics else None)

    def diagnose(self, state: State, wind: Field) -> Diagnosis:
        return Diagnosis(self._diagnostics.integrals(state, self._dt, self._gravity))

    def vorticity(self, state: State) -> Field:
        return self._diagnostics.vorticity

    def potential_vorticity(self, state: State, diagnosis: Diagnosis) -> Field:
        return self._diagnostics.q

    def divergence(self, u: Field) -> Field:
        return self._diagnostics.divergence(u)

    def cell_winds(self, u: Field) -> Field:
        return self._geometry.cell_winds(u)

    def check_step(self, state: State) -> None:
        discretisation = self._settings.discretisation
        stepping = discretisation.time_stepping()
        if stepping and not isinstance(stepping, ThreeLevels):
            return
        geopot, wind = np.abs(state.geopot.owned), np.linalg.norm(state.u.owned, axis=1)
        deepest, fastest = self._elements.domain.reductions.maxima(geopot, wind)
        speed_ratio = max(1.0, (np.sqrt(deepest) + fastest) / _SAFE_SPEED)
        if self._dt * speed_ratio > discretisation.default_dt():
            stepped = (
                State(state.u, state.geopot) if stepping else InSteadyWind(state.u, state.geopot)
            )
            refuse_long_step(self._settings, self._elements, self._tendencies, stepped)

    def tendencies(self, state: State) -> Tendencies:
        return self._tendencies

    def transport_alone(self, state: State, problem: Problem) -> Stepper:
        stepped = InSteadyWind(state.u, state.geopot)
        return ExplicitStep(ThreeLevels(self._settings), self._tendencies, stepped, self._dt)
