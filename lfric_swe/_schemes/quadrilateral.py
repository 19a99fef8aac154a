"""What the schemes on quadrilaterals have in common."""

import numpy as np

from lfric_swe._cases.problem import Problem
from lfric_swe._infrastructure.fem.domain import Domain
from lfric_swe._infrastructure.fem.sampling import ScalarFunction, WindFunction
from lfric_swe._infrastructure.fem.solving import SolverSettings
from lfric_swe._infrastructure.mesh.base import Reals
from lfric_swe._io.variables import Variable
from lfric_swe._schemes.prognostics import DIVERGENCE, VORTICITY, Q
from lfric_swe._schemes.scheme import Scheme
from lfric_swe._settings.config import Config
from lfric_swe.algorithms.operators.geometry import Geometry
from lfric_swe.algorithms.operators.mass import MassMatrix
from lfric_swe.algorithms.solver.mixed_system import MixedSystem
from lfric_swe.algorithms.state import Integrals, Stepping
from lfric_swe.kernels.operators.divergence import courant_number, divergence
from lfric_swe.kernels.operators.integrals import (
    buoyant_energy,
    conserved_integrals,
    potential_vorticity,
)
from lfric_swe.psy import Field, invoke


def _solver_settings(config: Config) -> SolverSettings:
    given = config.mixed_solver
    return SolverSettings(
        given.si_method,
        given.si_preconditioner,
        given.si_tolerance,
        given.si_maximum_iterations,
        given.gcrk,
    )


class OnQuadrilaterals(Scheme):
    """The wind is in V1, and the geopotential and any tracers are in V2."""

    nodes_from_corners = False  # see `Geometry`

    def __init__(self, config: Config, domain: Domain, problem: Problem) -> None:
        super().__init__(config, domain, problem)
        element = config.finite_element
        is_native = element.coord_system == "native" or config.is_planar  # where they coincide
        order = None if is_native else element.coord_order
        self._geometry = Geometry(domain, order, self.nodes_from_corners)
        self.area = self._geometry.area
        self._initialise()

    def project(self, function: ScalarFunction) -> Field:
        return self._geometry.cell_means(function)

    def project_wind(self, wind: WindFunction) -> Field:
        return self._geometry.fluxes(wind)

    def measure_edges(self) -> tuple[Reals, Reals, Reals]:
        points, normals = (field.owned for field in self._geometry.edge_points())
        pieces, across = np.linalg.norm(normals, axis=2), normals.sum(axis=1)
        lengths = pieces.sum(axis=1)
        centres = (pieces[..., None] * points).sum(axis=1) / lengths[:, None]
        return lengths, across / np.linalg.norm(across, axis=1, keepdims=True), centres

    def _stepping(self) -> Stepping:
        given, predicts = self.config.timestepping, self.config.transport.use_density_predictor
        return Stepping(
            given.dt, given.alpha, given.outer_iterations, given.inner_iterations, predicts
        )

    def _mixed_system(
        self, mass: MassMatrix, f: Field, fixed_depth: Field | None = None
    ) -> MixedSystem:
        """`f` is the Coriolis parameter at the geometry's quadrature points."""
        given = self.config.timestepping
        if given.alpha < 0.5:
            self.known_cause = (
                f"timestepping.alpha = {given.alpha:g} amplifies gravity waves: start again with "
                "0.5 or more."
            )
        return MixedSystem(
            self._geometry,
            mass,
            f,
            fixed_depth or self.state.geopot,
            dt=given.dt,
            tau=given.alpha,
            iterations=(given.outer_iterations, given.inner_iterations),
            settings=_solver_settings(self.config),
            follows_depth=fixed_depth is None,
        )

    def _integrals(self, kinetic: Field, absolute_vorticity: Field, wind: Field) -> Integrals:
        heights, b = (self.state.geopot, self.surface), self.state.buoyancy
        mass, energy, enstrophy, minus_min_geopot, courant, *thermal = invoke(
            conserved_integrals(*heights, kinetic, absolute_vorticity, self.area, self._gravity),
            courant_number(self._dt, wind, self.area),
            *([buoyant_energy(b, *heights, self.area, self._gravity)] if b else []),
        )
        return Integrals(mass, energy + sum(thermal), enstrophy, minus_min_geopot, courant)

    def _fields(self, vorticity: Field, absolute: Field, winds: Field) -> dict[Variable, Reals]:
        """The diagnosed fields, given the two vorticities and the wind as vectors."""
        q, div = self.area.like(), self.area.like()
        invoke(
            potential_vorticity(q, absolute, self.state.geopot),
            divergence(div, self.state.u, self.area),
        )
        scalars = {Q: q, VORTICITY: vorticity, DIVERGENCE: div}
        values = {variable: self.cell_values(field) for variable, field in scalars.items()}
        return values | self._wind_components(winds.owned)
