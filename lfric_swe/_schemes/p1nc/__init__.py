"""The explicit scheme of Radcliffe (2007), on triangles."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING

from lfric_swe._cases.case import ADVECTION
from lfric_swe._cases.problem import Problem
from lfric_swe._meshes.triangular import TriangularMesh
from lfric_swe._schemes.discretisation import ITERATION_KEYS, Discretisation
from lfric_swe._settings.keys import setting
from lfric_swe._settings.parts import register

if TYPE_CHECKING:
    from lfric_swe._infrastructure.fem.domain import Domain
    from lfric_swe._schemes.scheme import Scheme

_HOUR = 3600.0
# With h the least height of a triangle, a step is stable within h / _FASTEST_SIGNAL in the fastest
# of the shipped cases, and within h² / (_VISCOUS_LIMIT viscosity).
_FASTEST_SIGNAL = 1000.0  # m/s
_VISCOUS_LIMIT = 60.0
_ROUND_STEPS = (900, 720, 600, 480, 400, 360, 300, 240, 200, 180, 150, 120, 100, 90, 75, 60, 50)

_dissipation = partial(setting, group="p1nc", strict=True, at_least=0)


class _P1NC(Discretisation):
    mesh = TriangularMesh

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

    def refused_keys(self) -> Mapping[str, str]:
        return {
            **super().refused_keys(),
            "finite_element.": "its triangles have no coordinate field",
            "transport.tracer": "it carries no tracers",
            "transport.": "it has no finite-volume transport",
            **dict.fromkeys(ITERATION_KEYS, "its time step is explicit"),
        }

    def bytes_per_cell(self) -> int:
        return 1100


@register("p1nc_p1")
class P1NCP1(_P1NC):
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

    def build(self, domain: Domain, problem: Problem) -> Scheme:
        from lfric_swe._schemes.p1nc.schemes import NonConformingShallowWater

        return NonConformingShallowWater(self.settings, domain, problem)


@register("p1nc_p1")
class P1NCP1Advection(_P1NC):
    equations = ADVECTION

    def build(self, domain: Domain, problem: Problem) -> Scheme:
        from lfric_swe._schemes.p1nc.schemes import NonConformingAdvection

        return NonConformingAdvection(self.settings, domain, problem)
