"""The scheme of Kent, Melvin and Wimmer (2023), put together from the settings."""

from lfric_swe._cases.problem import Problem
from lfric_swe._infrastructure.fem.domain import Domain
from lfric_swe._infrastructure.fem.sampling import sample
from lfric_swe._infrastructure.mesh.base import Reals
from lfric_swe._io.variables import Variable
from lfric_swe._schemes.prognostics import ADVECTED_GEOPOT, GEOPOT, TRACERS, WIND
from lfric_swe._schemes.quadrilateral import OnQuadrilaterals
from lfric_swe._schemes.stepper import Stepper
from lfric_swe._settings.config import Config
from lfric_swe.algorithms.mixed_fe.advection import Advection
from lfric_swe.algorithms.mixed_fe.operators import Diagnosis, LowestOrderOperators, Operators
from lfric_swe.algorithms.mixed_fe.semi_implicit import SemiImplicit
from lfric_swe.algorithms.mixed_fe.tendencies import Tendencies
from lfric_swe.algorithms.mixed_fe.transport import Transport
from lfric_swe.algorithms.operators.mass import MassMatrix
from lfric_swe.algorithms.state import Integrals
from lfric_swe.algorithms.transport.fluxes import Fluxes, Reconstruction, UpwindFluxes
from lfric_swe.algorithms.transport.tracers import TracerTransport
from lfric_swe.kernels.operators.vorticity import curl_plus_f
from lfric_swe.psy import Field, invoke


class MixedElements(OnQuadrilaterals):
    """The published spatial terms."""

    nodes_from_corners = True
    _diagnosis: Diagnosis  # of the present state
    _courant: float  # of the present wind

    def __init__(self, config: Config, domain: Domain, problem: Problem) -> None:
        super().__init__(config, domain, problem)
        self._zero, self._mass = self.area.like(), MassMatrix(self._geometry)
        self._operators, self._fluxes = self._discretise(self.project(problem.coriolis))
        self.memory = dict(self._operators.memory)

    def _discretise(self, f: Field) -> tuple[Operators, Fluxes]:
        [part] = self.config.chosen("transport.flux_scheme")
        fluxes = part._assemble(self)
        if not part.is_default:
            self._suggest(f"check the flux scheme {part.name}, and its stable_courant")
        return LowestOrderOperators(self._geometry, self._mass, self.surface, f), fluxes

    def polynomial_fluxes(self, order: int) -> Fluxes:
        return UpwindFluxes(Reconstruction(self._geometry, order, by_area=False))

    def _suggest(self, cure: str) -> None:
        self.other_cure = f"{self.other_cure}, or {cure}" if self.other_cure else cure

    def _keep_courant(self, kinetic: Field, absolute_vorticity: Field) -> Integrals:
        integrals = self._integrals(kinetic, absolute_vorticity, self.state.u)
        self._courant = integrals.courant
        return integrals

    def diagnosed_fields(self) -> dict[Variable, Reals]:
        vorticity, winds = self.area.like(), self._operators.centre_winds(self.state.u)
        invoke(curl_plus_f(vorticity, self._diagnosis.circulation, self._zero, self.area))
        return self._fields(vorticity, self._diagnosis.absolute_vorticity, winds)


class SemiImplicitScheme(MixedElements):
    """The shallow-water model, as published."""

    variables = (WIND, GEOPOT, TRACERS)

    def __init__(self, config: Config, domain: Domain, problem: Problem) -> None:
        super().__init__(config, domain, problem)
        system = self._mixed_system(self._mass, sample(problem.coriolis, self._geometry.points))
        del self._mass  # the operators and the system have taken what they need of it
        self.memory.update(system.memory)
        stepping = self._stepping()
        if stepping.inner_iterations == 2 and not stepping.fluxes_follow_wind:
            self._suggest("set timestepping.inner_iterations=1, which is stable at longer steps")
        transport = Transport(self.area, self._fluxes, 2, self._dt)
        self._dynamics = SemiImplicit(self.area, self._operators, transport, system, stepping)
        self._tracers = self.state.tracers and TracerTransport(
            self.state.tracers, self.area, self._fluxes, config.transport.tracer_limiter
        )

    def advance(self, seconds: float) -> None:
        report = self._dynamics.step(self.state, self._diagnosis, self._courant)
        self.solver_iterations = report.solver_iterations
        if self._tracers:
            with self.domain.timers.region("transport"):
                self._tracers.step(report.geopot_n, self.state.geopot, report.mass_flux, self._dt)

    def update_memory(self, *, cold_start: bool) -> None:
        self._operators.update_memory(self.state.u, cold_start=cold_start)

    def diagnose(self) -> Integrals:
        self._diagnosis = self._dynamics.diagnose(self.state)
        return self._keep_courant(self._diagnosis.kinetic, self._diagnosis.absolute_vorticity)


class AdvectionScheme(MixedElements):
    """The depth alone, in a wind that does not change. Energy is potential, and q is zero."""

    variables = (WIND, ADVECTED_GEOPOT)

    def __init__(self, config: Config, domain: Domain, problem: Problem) -> None:
        super().__init__(config, domain, problem)
        self._advection = Advection(self.area, self._fluxes, self._dt)

    def advance(self, seconds: float) -> None:
        self._advection.step(self.state, self._courant)

    def update_memory(self, *, cold_start: bool) -> None:
        if cold_start:
            self._operators.update_memory(self.state.u, cold_start=True)

    def diagnose(self) -> Integrals:
        return self._keep_courant(self._zero, self._zero)

    def diagnosed_fields(self) -> dict[Variable, Reals]:
        diagnosis = self._operators.diagnose(self.state, 0.0, 0.0)  # which no step has needed
        self._diagnosis = diagnosis._replace(absolute_vorticity=self._zero)
        return super().diagnosed_fields()


class MethodOfLines(MixedElements):
    """The shallow-water model, with a time scheme that needs only tendencies."""

    def __init__(self, config: Config, domain: Domain, problem: Problem) -> None:
        super().__init__(config, domain, problem)
        terms = (self._mass, self._operators, self._fluxes)
        self._tendencies = Tendencies(self.area, *terms, self._dt)
        self._stepper = Stepper(config, domain, self._tendencies)
        self._suggest(self._stepper.cure)

    def advance(self, seconds: float) -> None:
        self._stepper.step(self.state)

    def update_memory(self, *, cold_start: bool) -> None:
        if cold_start:  # otherwise the time scheme keeps its own
            self.memory = self._stepper.start(self.state, {})

    def diagnose(self) -> Integrals:
        self._diagnosis = self._tendencies.diagnose(self.state)
        return self._keep_courant(self._diagnosis.kinetic, self._diagnosis.absolute_vorticity)
