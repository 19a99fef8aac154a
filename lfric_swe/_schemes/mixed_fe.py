"""The scheme of Kent, Melvin and Wimmer (2023), put together from the settings."""

from lfric_swe._cases import Case
from lfric_swe._config import Config
from lfric_swe._infrastructure.fem.domain import Domain
from lfric_swe._infrastructure.fem.sampling import sample
from lfric_swe._infrastructure.mesh.base import Reals
from lfric_swe._schemes.quadrilateral import OnQuadrilaterals
from lfric_swe.algorithms.common.geometry import Geometry
from lfric_swe.algorithms.common.state import Integrals
from lfric_swe.algorithms.mixed_fe.advection import Advection
from lfric_swe.algorithms.mixed_fe.operators import LowestOrderOperators, MassMatrix, Operators
from lfric_swe.algorithms.mixed_fe.semi_implicit import SemiImplicit, Stepping
from lfric_swe.algorithms.mixed_fe.tracers import TracerTransport
from lfric_swe.algorithms.mixed_fe.transport import Reconstruction, Transport, UpwindFluxes
from lfric_swe.kernels.mixed_fe.vorticity import curl_plus_f
from lfric_swe.psy import invoke


class MixedFiniteElement(OnQuadrilaterals):
    """The published scheme. With a transport-only case, energy is potential and q is zero."""

    nodes_from_corners = True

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
        geometry, self._zero = self._geometry, self.area.like()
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
        self._system = self._mixed_system(mass, f)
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
        return self._integrals(kinetic, self._absolute_vorticity, self.state.u)

    def fields(self) -> dict[str, Reals]:
        u, geopot = self.state.u, self.state.geopot
        if self.case.transport_only:  # no step has needed the circulations
            self._operators.explicit_terms(u.like(), u, geopot, 0.0)
        vorticity = self.area.like()
        invoke(curl_plus_f(vorticity, self._operators.circulation, self._zero, self.area))
        return self._fields(vorticity, self._absolute_vorticity, self._operators.centre_winds(u))
