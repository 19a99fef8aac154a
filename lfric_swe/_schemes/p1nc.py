"""The scheme of Radcliffe (2007), put together from the settings."""

from lfric_swe._cases import Case
from lfric_swe._config import Config
from lfric_swe._infrastructure.fem.domain import Domain
from lfric_swe._infrastructure.fem.sampling import ScalarFunction
from lfric_swe._infrastructure.mesh.base import Reals
from lfric_swe._schemes.base import Scheme
from lfric_swe.algorithms.common.state import Integrals, State
from lfric_swe.algorithms.p1nc.adams_bashforth import AdamsBashforth
from lfric_swe.algorithms.p1nc.diagnostics import Diagnostics
from lfric_swe.algorithms.p1nc.equations import Continuity, Dissipation, ShallowWater
from lfric_swe.algorithms.p1nc.geometry import HALO_DEPTH, Geometry
from lfric_swe.psy import Field, X_minus_Y, invoke


class NonConforming(Scheme):
    """The wind is at the midpoints of edges, and the geopotential at vertices."""

    @staticmethod
    def halo_depth(config: Config) -> int:
        return HALO_DEPTH

    def __init__(self, config: Config, domain: Domain, case: Case) -> None:
        super().__init__(config, domain, case)
        self._geometry = geometry = Geometry(domain)
        self.area, self.surface = geometry.area, self.project(case.surface_geopotential)
        u, geopot = geometry.wind(case.wind), self.surface.like()
        invoke(X_minus_Y(geopot, self.project(case.total_geopotential), self.surface))
        self.state = State(u, geopot)

        dt, given = config.timestepping.dt, config.p1nc
        if case.transport_only:
            self._stepper = AdamsBashforth(Continuity(geometry, u), {"geopot": geopot}, dt)
        else:
            dissipation = Dissipation(
                given.upwind_bias, given.viscosity, given.smagorinsky_coefficient
            )
            if given.upwind_bias:
                self.other_cure = "lower p1nc.upwind_bias, or raise p1nc.viscosity"
            f = geometry.at_midpoints(case.coriolis)
            equations = ShallowWater(geometry, self.surface, f, dissipation)
            self._stepper = AdamsBashforth(equations, {"u": u, "geopot": geopot}, dt)
        self.memory = self._stepper.memory
        rotation = None if case.transport_only else self.project(case.coriolis)
        self._diagnostics = Diagnostics(geometry, self.state, self.surface, rotation)

    def project(self, function: ScalarFunction) -> Field:
        return self._geometry.at_vertices(function)

    def cell_values(self, field: Field) -> Reals:
        return self._geometry.cell_means(field).owned.copy()

    def advance(self, seconds: float) -> None:
        self._stepper.step()

    def remember(self, *, afresh: bool) -> None:
        if afresh:  # a step keeps its own tendencies
            self._stepper.start()

    def diagnose(self) -> Integrals:
        self._stepper.prepare()  # first, as its exchange is the deepest and then serves the rest
        return self._diagnostics.integrals(self.config.timestepping.dt, self.config.planet.gravity)

    def fields(self) -> dict[str, Reals]:
        derived = self._diagnostics
        scalars = {
            "geopot": self.state.geopot,
            "q": derived.q,
            "vorticity": derived.vorticity,
            "divergence": derived.divergence(),
        }
        winds = self.wind_components(self._geometry.cell_winds(self.state.u).owned)
        return {name: self.cell_values(field) for name, field in scalars.items()} | winds
