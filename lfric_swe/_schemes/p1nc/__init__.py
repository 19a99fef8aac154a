"""The explicit scheme of Radcliffe (2007), on triangles."""

import math
from collections.abc import Mapping
from functools import partial

from lfric_swe._meshes.triangular import TriangularMesh
from lfric_swe._schemes.discretisation import Discretisation
from lfric_swe._schemes.time_schemes import SemiImplicit, ThreeLevels
from lfric_swe._settings.core import THERMAL, TIME_SCHEME
from lfric_swe._settings.keys import setting
from lfric_swe._settings.parts import KEYS, Unused, refused, register

_HOUR = 3600.0
# With h the least height of a triangle, a step is stable within h / _FASTEST_SIGNAL in the fastest
# of the shipped cases, and within h² / (_VISCOUS_LIMIT viscosity).
_FASTEST_SIGNAL = 1000.0  # m/s
_VISCOUS_LIMIT = 60.0
_ROUND_STEPS = (900, 720, 600, 480, 400, 360, 300, 240, 200, 180, 150, 120, 100, 90, 75, 60, 50)

_dissipation = partial(setting, group="p1nc", strict=True, at_least=0)


@register("p1nc_p1")
class P1NCP1(Discretisation):
    makes_elements = f"{__name__}.elements:Triangles"
    makes_terms = f"{__name__}.terms:NonConformingTerms"
    mesh = TriangularMesh
    own_time_scheme, has_tracer_limiter = ThreeLevels, False

    upwind_bias: float = _dissipation(
        0.0,
        "Weight λ of the downwind side in momentum fluxes: 0 is fully upwind, 0.5 is centred.",
        at_most=0.5,
    )
    viscosity: float = _dissipation(0.0, "Constant viscosity, m²/s.", at_most=1e12)
    smagorinsky_coefficient: float = _dissipation(
        0.0,
        "C of a further viscosity C²·(cell area)·(rate of shear); 0.1 to 0.3 is usual.",
        at_most=1,
    )

    def default_dt(self) -> float:
        """A whole fraction of a day within the explicit limits of waves, wind and viscosity."""
        scaling, height = self.settings.planet.scaling_factor, self.settings.mesh.shortest_height()
        viscosity = self.settings.p1nc.viscosity * scaling
        limit = height / (_FASTEST_SIGNAL + _VISCOUS_LIMIT * viscosity / height)
        hourly = _HOUR / math.ceil(_HOUR / limit)
        return next((step for step in _ROUND_STEPS if step <= limit), hourly) / scaling

    def halo_depth(self) -> int:
        """An edge gathers from cells one layer out, and they read their neighbours."""
        return 2

    def bytes_per_cell(self) -> int:
        return 1100

    def _unused_keys(self) -> Mapping[str, Unused]:
        explicit = "its time step is explicit"
        iterations = ("alpha", "outer_iterations", "inner_iterations")
        unused = {
            **super()._unused_keys(),
            THERMAL: refused(
                "its scalar flux is centred, so nothing would damp the noise in a buoyancy, whose "
                "gradient drives the wind"
            ),
            "finite_element.*": refused("its triangles have no coordinate field"),
            "transport.tracer_limiter": refused(
                "its scalar flux is centred, and has no upwind part for a limiter to fall back on"
            ),
            **{
                name: refused("it has no finite-volume transport")
                for name in KEYS
                if name.startswith("transport.") and not name.startswith("transport.tracer")
            },
            **{f"timestepping.{key}": refused(explicit) for key in iterations},
        }
        if self.time_scheme == SemiImplicit.name:
            unused.setdefault(TIME_SCHEME, Unused(f"the time step of {self.name} is explicit"))
        if not self.settings.equations.has_dynamics:
            unused["p1nc.*"] = Unused(f"the wind of {self.settings.case.name} is given")
        return unused

    def _advice_if_unstable(self) -> str:
        return "lower p1nc.upwind_bias, or raise p1nc.viscosity" if self.upwind_bias else ""
