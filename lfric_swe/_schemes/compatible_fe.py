"""The schemes of Bendall and Wimmer (2023), put together from the settings."""

import functools
import math
from collections.abc import Callable

import numpy as np

from lfric_swe._cases import Case
from lfric_swe._config import Config
from lfric_swe._infrastructure.fem.domain import Domain
from lfric_swe._infrastructure.fem.sampling import sample
from lfric_swe._infrastructure.mesh.base import Reals
from lfric_swe._infrastructure.solvers.krylov import SolverSettings
from lfric_swe._meshes.cylinder import Cylinder
from lfric_swe._schemes.quadrilateral import OnQuadrilaterals
from lfric_swe.algorithms.common.mass import Projection
from lfric_swe.algorithms.common.state import Integrals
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
from lfric_swe.algorithms.mixed_fe.operators import MassMatrix
from lfric_swe.algorithms.mixed_fe.semi_implicit import Stepping
from lfric_swe.algorithms.mixed_fe.tracers import TracerTransport
from lfric_swe.algorithms.mixed_fe.transport import Reconstruction, UpwindFluxes
from lfric_swe.kernels.compatible_fe.vorticity import cell_vorticity
from lfric_swe.psy import Field, inc_X_plus_bY, invoke, setval_c

VECTOR_SCHEMES: dict[str, Callable[..., VectorTransport]] = {
    "upwind": Upwind,
    "recovered": Recovered,
    "vorticity": VorticityForm,
    "vorticity_supg": functools.partial(VorticityForm, supg=True),
}


class CompatibleFiniteElement(OnQuadrilaterals):
    """The shallow-water model, or one of its transport schemes alone.

    With the depth alone, energy is potential and q is zero. A vector alone is held as the wind.
    """

    def __init__(self, config: Config, domain: Domain, case: Case) -> None:
        super().__init__(config, domain, case)
        geometry, whole, given = self._geometry, domain.whole, config.mixed_solver
        self._settings = SolverSettings(
            tolerance=given.transport_tolerance, most_iterations=given.si_maximum_iterations
        )
        curvature = 0.0 if isinstance(whole, Cylinder) else whole.radius**-2
        unit = 4 * math.pi * whole.radius**2 / whole.cell_count
        self.spaces = spaces = Spaces(geometry, unit, curvature)

        f = sample(case.coriolis, geometry.points)
        self._f, self._terms, self._curl = spaces.linear_fit(f), spaces.terms(), spaces.cg1.field()
        self._mean_vorticity, self._absolute_vorticity = self.area.like(), self.area.like()
        self._vorticity = Projection("vorticity", spaces.cg1, given.transport_tolerance)
        self._stepper = self._make_stepper(f)
        self.memory = self._stepper.memory | self._vorticity.memory
        self._tracers = self.state.tracers and TracerTransport(
            self.state.tracers,
            self.area,
            UpwindFluxes(
                Reconstruction(geometry, config.transport.fv_horizontal_order, by_area=True)
            ),
            config.transport.tracer_limiter,
        )

    def _make_stepper(self, f: Field) -> Stepper:
        state, spaces, dt, settings = self.state, self.spaces, self._dt, self._settings
        vector = VECTOR_SCHEMES[self.config.transport.vector_scheme]
        if penalty := self.config.transport.divergence_penalty:
            vector = functools.partial(vector, penalty=penalty)
        if carrier := self.case.carrier:
            winds = [self._geometry.fluxes(wind) for wind in carrier.winds]
            transport = vector(spaces, dt, settings)
            return VectorAdvection(
                state.u, spaces, transport, winds, carrier.weights, dt, settings.tolerance
            )
        depth = DepthTransport(spaces, dt, settings)
        if self.case.transport_only:
            return DepthAdvection(state, self.area, depth, dt)
        given = self.config.timestepping
        outer, inner = given.outer_iterations, given.inner_iterations
        self._system = self._mixed_system(MassMatrix(self._geometry), f)
        transports = vector(spaces, dt, settings), depth
        stepping = Stepping(dt, given.alpha, outer, inner, use_predictor=False)
        return ShallowWater(
            state, self.surface, self._f, spaces, transports, self._system, stepping
        )

    def advance(self, seconds: float) -> None:
        self._stepper.begin_step(afresh=False)
        self.solver_iterations = self._stepper.finish_step(seconds)
        if self._tracers and isinstance(self._stepper, ShallowWater):
            depths = (self._stepper.geopot_n, self.state.geopot)
            with self.domain.timers.region("transport"):
                self._tracers.step(*depths, self._system.mass_flux, self._dt)

    def remember(self, *, afresh: bool) -> None:
        if afresh:
            self._stepper.begin_step(afresh=True)
        if afresh or not isinstance(self._stepper, DepthAdvection):
            self.spaces.weak_form(self._terms, self.state.u)
            self.spaces.weak_curl(self._curl, self._terms)
            self._vorticity.solve(self._curl, afresh=afresh)

    def diagnose(self) -> Integrals:
        spaces, stepper, wind = self.spaces, self._stepper, self.state.u
        spaces.weak_form(self._terms, wind)
        vorticity = (self._vorticity.answer, spaces.unit, self._f, spaces.metric)
        invoke(cell_vorticity(self._mean_vorticity, self._absolute_vorticity, *vorticity))
        if isinstance(stepper, DepthAdvection):
            invoke(setval_c(spaces.kinetic, 0.0), setval_c(self._absolute_vorticity, 0.0))
        elif isinstance(stepper, VectorAdvection):
            wind = stepper.first_wind
        return self._integrals(spaces.kinetic, self._absolute_vorticity, wind)

    def fields(self) -> dict[str, Reals]:
        vorticity, absolute = self._mean_vorticity, self.area.like()
        if not isinstance(self._stepper, DepthAdvection):
            absolute.assign(self._f.owned[:, 0] + vorticity.owned)
        return self._fields(vorticity, absolute, self._geometry.centre_winds(self.state.u))

    def errors(self, seconds: float) -> dict[str, float] | None:
        """Of a vector that should be back at its start, or else of the depth and a steady wind."""
        if carrier := self.case.carrier:
            rounds = seconds / carrier.period
            return self._distance_from_start() if abs(rounds - round(rounds)) < 1e-9 else None
        errors = super().errors(seconds)
        if errors is not None and self.case.steady:
            errors |= {f"wind_{name}": size for name, size in self._distance_from_start().items()}
        return errors

    def _distance_from_start(self) -> dict[str, float]:
        """Norms of each cell's root-mean-square difference from the initial vector."""
        vector, sizes = self._geometry.fluxes(self.case.wind), []
        for _ in ("initial", "difference"):
            self.spaces.weak_form(self._terms, vector)
            sizes.append(np.sqrt(self.spaces.kinetic.owned))
            invoke(inc_X_plus_bY(vector, -1.0, self.state.u))
        return self.norms(sizes[1], sizes[0])
