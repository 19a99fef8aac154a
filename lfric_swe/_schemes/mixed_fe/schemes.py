"""The scheme of Kent, Melvin and Wimmer (2023), put together from the settings."""

from lfric_swe._cases.problem import Problem
from lfric_swe._infrastructure.fem.domain import Domain
from lfric_swe._infrastructure.fem.sampling import sample
from lfric_swe._infrastructure.mesh.base import Reals
from lfric_swe._io.variables import Variable
from lfric_swe._schemes.pluggable import TimeScheme
from lfric_swe._schemes.prognostics import ADVECTED_GEOPOT, GEOPOT, TRACERS, WIND
from lfric_swe._schemes.quadrilateral import OnQuadrilaterals
from lfric_swe._settings.config import Config
from lfric_swe.algorithms.common.state import Integrals, State
from lfric_swe.algorithms.mixed_fe.advection import Advection
from lfric_swe.algorithms.mixed_fe.operators import LowestOrderOperators, MassMatrix, Operators
from lfric_swe.algorithms.mixed_fe.semi_implicit import SemiImplicit, Stepping
from lfric_swe.algorithms.mixed_fe.tendencies import Tendencies
from lfric_swe.algorithms.mixed_fe.tracers import TracerTransport
from lfric_swe.algorithms.mixed_fe.transport import Reconstruction, Transport, UpwindFluxes
from lfric_swe.kernels.mixed_fe.vorticity import curl_plus_f
from lfric_swe.psy import Field, invoke


class MixedElements(OnQuadrilaterals):
    """The published spatial terms."""

    nodes_from_corners = True
    _absolute_vorticity: Field

    def __init__(self, config: Config, domain: Domain, problem: Problem) -> None:
        super().__init__(config, domain, problem)
        self._zero, self._mass = self.area.like(), MassMatrix(self._geometry)
        self._operators, self._fluxes = self._discretise()
        self.memory = dict(self._operators.memory)

    def _discretise(self) -> tuple[Operators, UpwindFluxes]:
        [part] = self.config.chosen("transport.flux_scheme")
        fluxes = part._assemble(self)
        return LowestOrderOperators(self._geometry, self._mass, self.surface), fluxes

    def polynomial_fluxes(self, order: int) -> UpwindFluxes:
        return UpwindFluxes(Reconstruction(self._geometry, order, by_area=False))

    def diagnosed_fields(self) -> dict[Variable, Reals]:
        vorticity, operators = self.area.like(), self._operators
        invoke(curl_plus_f(vorticity, operators.circulation, self._zero, self.area))
        return self._fields(
            vorticity, self._absolute_vorticity, operators.centre_winds(self.state.u)
        )


class SemiImplicitScheme(MixedElements):
    """The shallow-water model, as published."""

    variables = (WIND, GEOPOT, TRACERS)

    def __init__(self, config: Config, domain: Domain, problem: Problem) -> None:
        super().__init__(config, domain, problem)
        geometry, given = self._geometry, config.timestepping
        transport = Transport(geometry, self._fluxes, 2)
        f = sample(problem.coriolis, geometry.points)
        self._system = self._mixed_system(self._mass, f)
        del self._mass  # the operators and the system have taken what they need of it
        self.memory.update(self._system.memory)
        stepping = Stepping(
            given.dt,
            given.alpha,
            given.outer_iterations,
            given.inner_iterations,
            config.transport.use_density_predictor,
        )
        parts = (self._operators, transport, self._system)
        self._dynamics = SemiImplicit(self.state, self.area, geometry.average(f), *parts, stepping)
        self._absolute_vorticity = self._dynamics.absolute_vorticity
        self._tracers = self.state.tracers and TracerTransport(
            self.state.tracers, self.area, self._fluxes, config.transport.tracer_limiter
        )

    def advance(self, seconds: float) -> None:
        self._dynamics.step()
        self.solver_iterations = self._system.iterations
        if self._tracers:
            depths = (self._dynamics.geopot_n, self.state.geopot)
            with self.domain.timers.region("transport"):
                self._tracers.step(*depths, self._system.mass_flux, self._dt)

    def update_memory(self, *, cold_start: bool) -> None:
        self._operators.project(self.state.u, afresh=cold_start)

    def diagnose(self) -> Integrals:
        self._dynamics.prepare()
        return self._integrals(self._operators.kinetic, self._absolute_vorticity, self.state.u)


class AdvectionScheme(MixedElements):
    """The depth alone, in a wind that does not change. Energy is potential, and q is zero."""

    variables = (WIND, ADVECTED_GEOPOT)

    def __init__(self, config: Config, domain: Domain, problem: Problem) -> None:
        super().__init__(config, domain, problem)
        transport = Transport(self._geometry, self._fluxes, 1)
        self._advection = Advection(self.state, self.area, transport, self._dt)
        self._absolute_vorticity = self._zero

    def advance(self, seconds: float) -> None:
        self._advection.step()

    def update_memory(self, *, cold_start: bool) -> None:
        if cold_start:
            self._operators.project(self.state.u, afresh=True)

    def diagnose(self) -> Integrals:
        return self._integrals(self._zero, self._zero, self.state.u)

    def diagnosed_fields(self) -> dict[Variable, Reals]:
        u = self.state.u  # whose circulations no step has needed
        self._operators.explicit_terms(u.like(), u, self.state.geopot, 0.0)
        return super().diagnosed_fields()


class MethodOfLines(MixedElements):
    """The shallow-water model, with a time scheme that needs only tendencies."""

    def __init__(
        self, config: Config, domain: Domain, problem: Problem, stepper: TimeScheme
    ) -> None:
        super().__init__(config, domain, problem)
        terms = (self._mass, self._operators, self._fluxes)
        self._tendencies = Tendencies(self.area, self.project(problem.coriolis), *terms, self._dt)
        self._absolute_vorticity = self._tendencies.absolute_vorticity
        self._stepper = stepper

    def advance(self, seconds: float) -> None:
        if not self.domain.rehearsing:  # a user's code may do more than invoke
            with self.domain.chaining(False):
                self._stepper.step(self.state, self._dt, self._find_tendencies)

    def _find_tendencies(self, rates: State, state: State) -> None:
        with self.domain.chaining():
            self._tendencies(rates, state)

    def update_memory(self, *, cold_start: bool) -> None:
        if cold_start:  # otherwise the time scheme keeps its own
            self._stepper.start(self.state)
            self.memory = self._stepper.memory

    def diagnose(self) -> Integrals:
        self._tendencies.diagnose(self.state)
        return self._integrals(self._operators.kinetic, self._absolute_vorticity, self.state.u)
