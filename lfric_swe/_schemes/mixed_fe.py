"""The scheme of Kent, Melvin and Wimmer (2023), put together from the settings."""

import numpy as np

from lfric_swe._cases import Case
from lfric_swe._config import Config
from lfric_swe._fem.domain import Domain
from lfric_swe._fem.sampling import ScalarFunction, sample
from lfric_swe._mesh.base import Reals
from lfric_swe._mesh.stencils import reconstruction_stencil
from lfric_swe._schemes.base import Scheme
from lfric_swe._solvers.krylov import SolverSettings
from lfric_swe.algorithms.common.geometry import Geometry
from lfric_swe.algorithms.common.state import Integrals, State
from lfric_swe.algorithms.mixed_fe.advection import Advection
from lfric_swe.algorithms.mixed_fe.mixed_system import MixedSystem
from lfric_swe.algorithms.mixed_fe.operators import LowestOrderOperators, MassMatrix, Operators
from lfric_swe.algorithms.mixed_fe.semi_implicit import SemiImplicit, Stepping
from lfric_swe.algorithms.mixed_fe.tracers import TracerTransport
from lfric_swe.algorithms.mixed_fe.transport import Reconstruction, Transport, UpwindFluxes
from lfric_swe.kernels.common.divergence import courant_number, divergence
from lfric_swe.kernels.common.integrals import conserved_integrals, potential_vorticity
from lfric_swe.kernels.mixed_fe.vorticity import curl_plus_f
from lfric_swe.psy import V2, Field, Operator, X_minus_Y, invoke

# About Φⁿ itself, 2 by 2 iterations let short gravity waves grow in a fast jet, and Williamson 5
# at C96 fails on day 29. The authors' Fortran is spared by a constant Φ* deeper than the jet.
_DEPTH_FACTOR = 1.2


def solver_settings(config: Config) -> SolverSettings:
    given = config.mixed_solver
    return SolverSettings(
        given.si_method,
        given.si_preconditioner,
        given.si_tolerance,
        given.si_maximum_iterations,
        given.gcrk,
    )


class MixedFiniteElement(Scheme):
    """The published scheme. With a transport-only case, energy is potential and q is zero."""

    nodes_from_corners = True

    @staticmethod
    def halo_depth(config: Config) -> int:
        return 1 + reconstruction_stencil(config.transport.fv_horizontal_order).extent

    @staticmethod
    def warnings(config: Config) -> list[str]:
        outer, inner = config.timestepping.outer_iterations, config.timestepping.inner_iterations
        if inner == 1 or (inner == 2 and outer % 2 == 0):
            return []
        return [
            f"{outer} outer by {inner} inner iterations amplify short gravity waves at long time "
            "steps. Stable choices are 1 inner iteration, or 2 with an even number of outer ones."
        ]

    def __init__(self, config: Config, domain: Domain, case: Case) -> None:
        super().__init__(config, domain, case)
        self.carries_tracers = not case.transport_only
        self._dt = config.timestepping.dt
        self._geometry = geometry = Geometry(
            domain, config.finite_element.coord_order, self.nodes_from_corners
        )
        self.area, self._zero = geometry.area, geometry.area.like()
        self.surface, geopot = self.project(case.surface_geopotential), self.area.like()
        invoke(X_minus_Y(geopot, self.project(case.total_geopotential), self.surface))
        self.state = State(geometry.fluxes(case.wind), geopot, self._initial_tracers())

        mass = MassMatrix(geometry)
        self._operators, fluxes = self._discretise(geometry, mass)
        self.memory = dict(self._operators.memory)
        self._dynamics: Advection | SemiImplicit
        if case.transport_only:
            self._dynamics = Advection(
                self.state, self.area, Transport(geometry, fluxes, 1), self._dt
            )
        else:
            self._dynamics = self._semi_implicit(mass, Transport(geometry, fluxes, 2))
        self._tracers = self.state.tracers and TracerTransport(
            self.state.tracers, self.area, fluxes, config.transport.tracer_limiter
        )

    def _discretise(self, geometry: Geometry, mass: MassMatrix) -> tuple[Operators, UpwindFluxes]:
        order = self.config.transport.fv_horizontal_order
        fluxes = UpwindFluxes(Reconstruction(geometry, order, by_area=False))
        return LowestOrderOperators(geometry, mass, self.surface), fluxes

    def _semi_implicit(self, mass: MassMatrix, transport: Transport) -> SemiImplicit:
        geometry, given = self._geometry, self.config.timestepping
        f = sample(self.case.coriolis, geometry.points)
        self._system = MixedSystem(
            geometry,
            mass,
            f,
            self.state.geopot,
            dt=given.dt,
            tau=given.alpha,
            solves=given.outer_iterations * given.inner_iterations,
            inner_iterations=given.inner_iterations,
            depth_factor=_DEPTH_FACTOR,
            settings=solver_settings(self.config),
        )
        self.memory.update(self._system.memory)
        stepping = Stepping(
            given.dt,
            given.alpha,
            given.outer_iterations,
            given.inner_iterations,
            self.config.transport.use_density_predictor,
        )
        parts = (self._operators, transport, self._system)
        return SemiImplicit(self.state, self.area, geometry.average(f), *parts, stepping)

    def _initial_tracers(self) -> Field | None:
        if not (shapes := self.case.tracers.values()):
            return None
        tracers = Operator(self.domain, V2, (len(shapes),))
        tracers.assign(np.stack([self.project(shape).owned for shape in shapes], axis=1))
        return tracers

    def project(self, function: ScalarFunction) -> Field:
        return self._geometry.cell_means(function)

    def advance(self, seconds: float) -> None:
        self._dynamics.step()
        if isinstance(self._dynamics, SemiImplicit):
            self.solver_iterations = self._system.iterations
            if self._tracers:
                depths = (self._dynamics.geopot_n, self.state.geopot)
                with self.domain.timers.region("transport"):
                    self._tracers.step(*depths, self._system.mass_flux, self._dt)

    def remember(self, *, afresh: bool) -> None:
        if afresh or not self.case.transport_only:
            self._operators.project(self.state.u, afresh=afresh)

    def diagnose(self) -> Integrals:
        kinetic = self._absolute_vorticity = self._zero
        if isinstance(self._dynamics, SemiImplicit):
            self._dynamics.prepare()
            kinetic = self._operators.kinetic
            self._absolute_vorticity = self._dynamics.absolute_vorticity
        densities = (self.state.geopot, self.surface, kinetic, self._absolute_vorticity)
        return Integrals(
            *invoke(
                conserved_integrals(*densities, self.area, self.config.planet.gravity),
                courant_number(self._dt, self.state.u, self.area),
            )
        )

    def fields(self) -> dict[str, Reals]:
        u, geopot = self.state.u, self.state.geopot
        if self.case.transport_only:  # no step has needed the circulations
            self._operators.explicit_terms(u.like(), u, geopot, 0.0)
        q, vorticity, spreading = (self.area.like() for _ in range(3))
        invoke(
            potential_vorticity(q, self._absolute_vorticity, geopot),
            curl_plus_f(vorticity, self._operators.circulation, self._zero, self.area),
            divergence(spreading, u, self.area),
        )
        scalars = {"geopot": geopot, "q": q, "vorticity": vorticity, "divergence": spreading}
        winds = self.wind_components(self._operators.centre_winds(u).owned)
        return {name: self.cell_values(field) for name, field in scalars.items()} | winds
