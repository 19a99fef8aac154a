"""What the semi-implicit schemes on quadrilaterals have in common."""

import numpy as np

from lfric_swe._cases import Case
from lfric_swe._config import Config
from lfric_swe._infrastructure.fem.domain import Domain
from lfric_swe._infrastructure.fem.sampling import ScalarFunction
from lfric_swe._infrastructure.mesh.base import Reals
from lfric_swe._infrastructure.mesh.stencils import reconstruction_stencil
from lfric_swe._infrastructure.solvers.krylov import SolverSettings
from lfric_swe._schemes.base import Scheme
from lfric_swe.algorithms.common.geometry import Geometry
from lfric_swe.algorithms.common.state import Integrals, State
from lfric_swe.algorithms.mixed_fe.mixed_system import MixedSystem
from lfric_swe.algorithms.mixed_fe.operators import MassMatrix
from lfric_swe.kernels.common.divergence import courant_number, divergence
from lfric_swe.kernels.common.integrals import conserved_integrals, potential_vorticity
from lfric_swe.psy import V2, Field, Operator, X_minus_Y, invoke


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

    @staticmethod
    def halo_depth(config: Config) -> int:
        return 1 + reconstruction_stencil(config.transport.fv_horizontal_order).extent

    def __init__(self, config: Config, domain: Domain, case: Case) -> None:
        super().__init__(config, domain, case)
        self.carries_tracers = not case.transport_only
        self._dt, order = config.timestepping.dt, config.finite_element.coord_order
        self._geometry = geometry = Geometry(domain, order, self.nodes_from_corners)
        self.area = geometry.area
        self.surface, geopot = self.project(case.surface_geopotential), self.area.like()
        invoke(X_minus_Y(geopot, self.project(case.total_geopotential), self.surface))
        self.state = State(geometry.fluxes(case.wind), geopot, self._initial_tracers())

    def _initial_tracers(self) -> Field | None:
        if not (shapes := self.case.tracers.values()):
            return None
        tracers = Operator(self.domain, V2, (len(shapes),))
        tracers.assign(np.stack([self.project(shape).owned for shape in shapes], axis=1))
        return tracers

    def project(self, function: ScalarFunction) -> Field:
        return self._geometry.cell_means(function)

    def _mixed_system(self, mass: MassMatrix, f: Field) -> MixedSystem:
        """`f` is the Coriolis parameter at the geometry's quadrature points."""
        given = self.config.timestepping
        return MixedSystem(
            self._geometry,
            mass,
            f,
            self.state.geopot,
            dt=given.dt,
            tau=given.alpha,
            iterations=(given.outer_iterations, given.inner_iterations),
            settings=_solver_settings(self.config),
        )

    def _integrals(self, kinetic: Field, absolute_vorticity: Field, wind: Field) -> Integrals:
        densities = (self.state.geopot, self.surface, kinetic, absolute_vorticity)
        return Integrals(
            *invoke(
                conserved_integrals(*densities, self.area, self.config.planet.gravity),
                courant_number(self._dt, wind, self.area),
            )
        )

    def _fields(self, vorticity: Field, absolute: Field, winds: Field) -> dict[str, Reals]:
        """history.nc's fields, given the two vorticities and the wind as vectors."""
        u, geopot, q, spreading = (
            self.state.u,
            self.state.geopot,
            self.area.like(),
            self.area.like(),
        )
        invoke(potential_vorticity(q, absolute, geopot), divergence(spreading, u, self.area))
        scalars = {"geopot": geopot, "q": q, "vorticity": vorticity, "divergence": spreading}
        values = {name: self.cell_values(field) for name, field in scalars.items()}
        return values | self.wind_components(winds.owned)
