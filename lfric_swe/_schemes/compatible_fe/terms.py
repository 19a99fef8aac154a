"""The schemes of Bendall and Wimmer (2023), put together from the settings."""

import functools
import math
from collections.abc import Callable

import numpy as np

from lfric_swe._cases.problem import Problem
from lfric_swe._infrastructure.mesh.base import Reals
from lfric_swe._schemes.elements import Background
from lfric_swe._schemes.quadrilateral import Quadrilaterals, QuadrilateralTerms
from lfric_swe._settings.config import Config
from lfric_swe.algorithms.compatible_fe.depth import DepthTransport
from lfric_swe.algorithms.compatible_fe.recovered import Recovered
from lfric_swe.algorithms.compatible_fe.semi_implicit import CompatibleSemiImplicit
from lfric_swe.algorithms.compatible_fe.spaces import Spaces
from lfric_swe.algorithms.compatible_fe.vector_alone import VectorAlone
from lfric_swe.algorithms.compatible_fe.vector_transport import Upwind, VectorTransport
from lfric_swe.algorithms.compatible_fe.vorticity import VorticityForm
from lfric_swe.algorithms.mixed_fe.operators import LowestOrderOperators
from lfric_swe.algorithms.mixed_fe.tendencies import MixedTendencies
from lfric_swe.algorithms.operators.mass import MassMatrix, Projection
from lfric_swe.algorithms.physics.buoyancy import Buoyancy, BuoyantGradient
from lfric_swe.algorithms.physics.layers import Layers
from lfric_swe.algorithms.state import Diagnosis, State
from lfric_swe.algorithms.timestepping.stepper import Stepper, Stepping, Tendencies
from lfric_swe.algorithms.timestepping.transport_alone import TransportAlone
from lfric_swe.kernels.compatible_fe.vorticity import cell_vorticity
from lfric_swe.psy import Field, inc_X_plus_bY, invoke
from lfric_swe.psy.solvers import SolverSettings

VECTOR_SCHEMES: dict[str, Callable[..., VectorTransport]] = {
    "upwind": Upwind,
    "recovered": Recovered,
    "vorticity": VorticityForm,
    "vorticity_supg": functools.partial(VorticityForm, supg=True),
}


class CompatibleTerms(QuadrilateralTerms):
    """The wind is in RTcf1, and its vorticity is diagnosed in CG1."""

    def __init__(self, settings: Config, elements: Quadrilaterals, background: Background) -> None:
        super().__init__(settings, elements, background)
        mesh, given = elements.domain.mesh, settings.mixed_solver
        self._solving = SolverSettings(
            tolerance=given.transport_tolerance, most_iterations=given.si_maximum_iterations
        )
        mean_area = 4 * math.pi * mesh.radius**2 / mesh.cell_count
        self._spaces = spaces = Spaces(self._geometry, mean_area, mesh.curvature)
        [self._f] = background.coriolis
        self._coriolis = spaces.linear_fit(self._f)
        self._terms, self._curl = spaces.terms(), spaces.cg1.field()
        self._mean_vorticity, self._absolute_vorticity = self._area.like(), self._area.like()
        self._vorticity = Projection("vorticity", spaces.cg1, given.transport_tolerance)
        self.memory = self._vorticity.memory

    def update_memory(self, u: Field, *, cold_start: bool) -> None:
        self._spaces.weak_form(self._terms, u)
        self._spaces.weak_curl(self._curl, self._terms)
        self._vorticity.solve(self._curl, cold_start=cold_start)

    def _flow(self, state: State) -> tuple[Field, Field, Field | None]:
        spaces = self._spaces
        spaces.weak_form(self._terms, state.u)
        vorticity = (self._vorticity.answer, spaces.mean_area, self._coriolis, spaces.metric)
        invoke(cell_vorticity(self._mean_vorticity, self._absolute_vorticity, *vorticity))
        return spaces.kinetic, self._absolute_vorticity, None

    def vorticity(self, state: State) -> Field:
        self._flow(state)
        return self._mean_vorticity

    def potential_vorticity(self, state: State, diagnosis: Diagnosis) -> Field:
        """Enstrophy takes the root mean square of ζ + f in each cell, but q takes its mean."""
        absolute = self._area.like()
        if not self._has_steady_wind:
            absolute.assign(self._coriolis.owned[:, 0] + self._mean_vorticity.owned)
        return super().potential_vorticity(state, diagnosis._replace(absolute_vorticity=absolute))

    def wind_errors(self, u: Field, problem: Problem) -> dict[str, float]:
        """Norms of each cell's root-mean-square difference from the initial vector."""
        vector = self._geometry.fluxes(problem.wind)
        initial = self._root_kinetic_energy(vector)
        invoke(inc_X_plus_bY(vector, -1.0, u))
        return self._elements.norms(self._root_kinetic_energy(vector), initial)

    def _root_kinetic_energy(self, vector: Field) -> Reals:
        """The square root of each owned cell's mean of |vector|² / 2."""
        self._spaces.weak_form(self._terms, vector)
        return np.sqrt(self._spaces.kinetic.owned)

    def balancing_tendencies(self, state: State) -> Tendencies:
        """It has none of its own. The published scheme has the same elements and gradient."""
        geometry, mass, fluxes = self._geometry, MassMatrix(self._geometry), self._fluxes
        layers, mean_f = Layers(self._surface, [1.0]), geometry.average(self._f)
        buoyancy = self._buoyancy() if state.buoyancy else None
        operators = LowestOrderOperators(geometry, mass, layers, mean_f)
        return MixedTendencies(
            self._area, mass.assembled(), operators, fluxes, self._dt, buoyancy, None
        )

    def _buoyancy(self) -> Buoyancy:
        return Buoyancy(BuoyantGradient(self._surface), self._fluxes, self._area, self._dt)

    def semi_implicit(self, state: State, background: Background, stepping: Stepping) -> Stepper:
        transports = self._vector_transport(), self._depth_transport()
        newton = self._newton(self._f, background.initial_geopot, stepping, buoyancy=state.buoyancy)
        buoyancy = self._buoyancy() if state.buoyancy else None
        return CompatibleSemiImplicit(
            self._surface, self._coriolis, self._spaces, transports, newton, stepping, buoyancy
        )

    def transport_alone(self, state: State, problem: Problem) -> Stepper:
        if (carrier := problem.carrier) is None:
            return TransportAlone(self._depth_transport(), self._area, self._dt)
        winds = [self._elements.project_wind(wind) for wind in carrier.winds]
        transport, tolerance = self._vector_transport(), self._solving.tolerance
        return VectorAlone(self._spaces, transport, winds, carrier.weights, self._dt, tolerance)

    def _depth_transport(self) -> DepthTransport:
        return DepthTransport(self._spaces, self._dt, self._solving)

    def _vector_transport(self) -> VectorTransport:
        given, mesh = self._settings.transport, self._elements.domain.mesh
        lengths = mesh.flat_lengths
        area = math.prod(lengths) / mesh.cell_count if lengths else self._spaces.mean_area
        options = {"penalty": given.divergence_penalty * area} if given.divergence_penalty else {}
        return VECTOR_SCHEMES[given.vector_scheme](self._spaces, self._dt, self._solving, **options)
