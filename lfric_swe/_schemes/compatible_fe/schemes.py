"""The schemes of Bendall and Wimmer (2023), put together from the settings."""

import functools
import math
from abc import abstractmethod
from collections.abc import Callable

import numpy as np

from lfric_swe._cases.problem import Problem
from lfric_swe._errors import InputError
from lfric_swe._infrastructure.fem.domain import Domain
from lfric_swe._infrastructure.fem.sampling import sample
from lfric_swe._infrastructure.fem.solving import SolverSettings
from lfric_swe._infrastructure.mesh.base import Reals
from lfric_swe._io.variables import Variable
from lfric_swe._schemes.prognostics import ADVECTED_GEOPOT, GEOPOT, TRACERS, WIND
from lfric_swe._schemes.quadrilateral import OnQuadrilaterals
from lfric_swe._settings.config import Config
from lfric_swe.algorithms.compatible_fe.depth import DepthTransport
from lfric_swe.algorithms.compatible_fe.recovered import Recovered
from lfric_swe.algorithms.compatible_fe.spaces import Spaces
from lfric_swe.algorithms.compatible_fe.stepping import (
    DepthAdvection,
    ShallowWater,
    Stepper,
    VectorAdvection,
)
from lfric_swe.algorithms.compatible_fe.vector_transport import Upwind, VectorTransport
from lfric_swe.algorithms.compatible_fe.vorticity import VorticityForm
from lfric_swe.algorithms.operators.mass import MassMatrix, Projection
from lfric_swe.algorithms.state import Integrals, Stepping
from lfric_swe.algorithms.transport.fluxes import Reconstruction, UpwindFluxes
from lfric_swe.algorithms.transport.tracers import TracerTransport
from lfric_swe.kernels.compatible_fe.vorticity import cell_vorticity
from lfric_swe.psy import Field, inc_X_plus_bY, invoke, setval_c

VECTOR_SCHEMES: dict[str, Callable[..., VectorTransport]] = {
    "upwind": Upwind,
    "recovered": Recovered,
    "vorticity": VorticityForm,
    "vorticity_supg": functools.partial(VorticityForm, supg=True),
}


class _CompatibleElements(OnQuadrilaterals):
    """The spaces, and the vorticity that is diagnosed in them."""

    def __init__(self, config: Config, domain: Domain, problem: Problem) -> None:
        super().__init__(config, domain, problem)
        geometry, mesh, given = self._geometry, self.mesh, config.mixed_solver
        self._transport_settings = SolverSettings(
            tolerance=given.transport_tolerance, most_iterations=given.si_maximum_iterations
        )
        mean_area = 4 * math.pi * mesh.radius**2 / mesh.cell_count
        self.spaces = spaces = Spaces(geometry, mean_area, mesh.curvature)

        coriolis = sample(problem.coriolis, geometry.points)
        self._coriolis = spaces.linear_fit(coriolis)
        self._terms, self._curl = spaces.terms(), spaces.cg1.field()
        self._mean_vorticity, self._absolute_vorticity = self.area.like(), self.area.like()
        self._vorticity = Projection("vorticity", spaces.cg1, given.transport_tolerance)
        self._stepper = self._make_stepper(coriolis)
        self.memory = self._stepper.memory | self._vorticity.memory

    @abstractmethod
    def _make_stepper(self, coriolis: Field) -> Stepper:
        """The time step, given the Coriolis parameter at the geometry's quadrature points."""

    def _vector_transport(self) -> VectorTransport:
        given = self.config.transport
        options = {"penalty": given.divergence_penalty} if given.divergence_penalty else {}
        return VECTOR_SCHEMES[given.vector_scheme](
            self.spaces, self._dt, self._transport_settings, **options
        )

    def advance(self, seconds: float) -> None:
        self._stepper.begin_step(cold_start=False)
        self.solver_iterations = self._stepper.finish_step(seconds)

    def update_memory(self, *, cold_start: bool) -> None:
        if cold_start:
            self._stepper.begin_step(cold_start=True)
        self.spaces.weak_form(self._terms, self.state.u)
        self.spaces.weak_curl(self._curl, self._terms)
        self._vorticity.solve(self._curl, cold_start=cold_start)

    def diagnose(self) -> Integrals:
        self._find_energy_and_vorticity()
        return self._integrals(self.spaces.kinetic, self._absolute_vorticity, self._carrying_wind())

    def _find_energy_and_vorticity(self) -> None:
        spaces = self.spaces
        spaces.weak_form(self._terms, self.state.u)
        vorticity = (self._vorticity.answer, spaces.mean_area, self._coriolis, spaces.metric)
        invoke(cell_vorticity(self._mean_vorticity, self._absolute_vorticity, *vorticity))

    def _carrying_wind(self) -> Field:
        """The wind whose Courant number is reported."""
        return self.state.u

    def diagnosed_fields(self) -> dict[Variable, Reals]:
        winds = self._geometry.centre_winds(self.state.u)
        return self._fields(self._mean_vorticity, self._mean_absolute_vorticity(), winds)

    def _mean_absolute_vorticity(self) -> Field:
        absolute = self.area.like()
        absolute.assign(self._coriolis.owned[:, 0] + self._mean_vorticity.owned)
        return absolute

    def _distance_from_start(self) -> dict[str, float]:
        """Norms of each cell's root-mean-square difference from the initial vector."""
        vector = self._geometry.fluxes(self.problem.wind)
        initial = self._root_kinetic_energy(vector)
        invoke(inc_X_plus_bY(vector, -1.0, self.state.u))
        return self._norms(self._root_kinetic_energy(vector), initial)

    def _root_kinetic_energy(self, vector: Field) -> Reals:
        """The square root of each owned cell's mean of |vector|² / 2."""
        self.spaces.weak_form(self._terms, vector)
        return np.sqrt(self.spaces.kinetic.owned)


class CompatibleShallowWater(_CompatibleElements):
    """The shallow-water model."""

    variables = (WIND, GEOPOT, TRACERS)
    _stepper: ShallowWater

    def __init__(self, config: Config, domain: Domain, problem: Problem) -> None:
        super().__init__(config, domain, problem)
        given = config.transport
        self._tracers = self.state.tracers and TracerTransport(
            self.state.tracers,
            self.area,
            UpwindFluxes(Reconstruction(self._geometry, given.fv_horizontal_order, by_area=True)),
            given.tracer_limiter,
        )

    def _make_stepper(self, coriolis: Field) -> Stepper:
        given = self.config.timestepping
        depth = DepthTransport(self.spaces, self._dt, self._transport_settings)
        system = self._mixed_system(MassMatrix(self._geometry), coriolis)
        transports = self._vector_transport(), depth
        outer, inner = given.outer_iterations, given.inner_iterations
        stepping = Stepping(self._dt, given.alpha, outer, inner, use_predictor=False)
        return ShallowWater(
            self.state, self.surface, self._coriolis, self.spaces, transports, system, stepping
        )

    def advance(self, seconds: float) -> None:
        super().advance(seconds)
        if self._tracers:
            depths = (self._stepper.geopot_n, self.state.geopot)
            with self.domain.timers.region("transport"):
                self._tracers.step(*depths, self._stepper.mass_flux, self._dt)

    def errors(self, seconds: float) -> dict[str, float] | None:
        """The errors of the depth, and of the wind too if it should be steady."""
        errors = super().errors(seconds)
        if errors is not None and self.problem.steady:
            errors |= {f"wind_{name}": size for name, size in self._distance_from_start().items()}
        return errors


class CompatibleDepthAdvection(_CompatibleElements):
    """The depth alone. Energy is potential, and q is zero."""

    variables = (WIND, ADVECTED_GEOPOT)

    def _make_stepper(self, coriolis: Field) -> Stepper:
        depth = DepthTransport(self.spaces, self._dt, self._transport_settings)
        return DepthAdvection(self.state, self.area, depth, self._dt)

    def update_memory(self, *, cold_start: bool) -> None:
        if cold_start:  # the wind does not change
            super().update_memory(cold_start=True)

    def _find_energy_and_vorticity(self) -> None:
        super()._find_energy_and_vorticity()
        invoke(setval_c(self.spaces.kinetic, 0.0), setval_c(self._absolute_vorticity, 0.0))

    def _mean_absolute_vorticity(self) -> Field:
        return self.area.like()


class CompatibleVectorAdvection(_CompatibleElements):
    """A vector alone, which is held as the wind."""

    variables = (WIND, ADVECTED_GEOPOT)
    _stepper: VectorAdvection

    def _make_stepper(self, coriolis: Field) -> Stepper:
        if (carrier := self.problem.carrier) is None:
            raise InputError(f"{self.config.case.name} gives no wind to carry its vector.")
        self._period, tolerance = carrier.period, self._transport_settings.tolerance
        winds = [self.project_wind(wind) for wind in carrier.winds]
        transport = self._vector_transport()
        return VectorAdvection(
            self.state.u, self.spaces, transport, winds, carrier.weights, self._dt, tolerance
        )

    def _carrying_wind(self) -> Field:
        return self._stepper.first_wind

    def errors(self, seconds: float) -> dict[str, float] | None:
        """The errors of the vector, or None unless it should be back at its start."""
        periods = seconds / self._period
        return self._distance_from_start() if abs(periods - round(periods)) < 1e-9 else None
