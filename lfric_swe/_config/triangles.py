"""The settings that belong to the scheme on triangles alone, and its default time step."""

import math
from dataclasses import dataclass

from lfric_swe._config.defaults import DAY, Lookup
from lfric_swe._config.keys import setting

SCHEME = "p1nc_p1"
FACES = {"icosahedron": 20, "octahedron": 8}

# The shortest height of a triangle, as a fraction of radius / 2^refinements.
_SHORTEST_HEIGHT = {"icosahedron": 0.89, "octahedron": 1.11}
_FASTEST_SIGNAL = 1000.0  # m/s: the stability limit's, for the fastest of the shipped cases
_VISCOUS_LIMIT = 60.0
_ROUND_STEPS = (900, 720, 600, 480, 400, 360, 300, 240, 200, 180, 150, 120, 100, 90, 75, 60, 50)


@dataclass(frozen=True)
class IcosahedralMesh:
    """The triangles of `discretisation='p1nc_p1'`."""

    refinements: int = setting(
        4,
        "Times that each triangle is cut into four: n gives 20·4ⁿ or 8·4ⁿ triangles.",
        at_least=0,
        at_most=13,
    )
    polyhedron: str = setting("icosahedron", "What is refined.", choices=tuple(FACES))

    @property
    def cell_count(self) -> int:
        return FACES[self.polyhedron] * 4**self.refinements


@dataclass(frozen=True)
class P1nc:
    """The dissipation of `discretisation='p1nc_p1'`."""

    upwind_bias: float = setting(
        0.0,
        "Weight λ of the downwind side in momentum fluxes: 0 is fully upwind, 0.5 is centred.",
        at_least=0,
        at_most=0.5,
    )
    viscosity: float = setting(0.0, "Constant viscosity, m²/s.", at_least=0, at_most=1e12)
    smagorinsky_coefficient: float = setting(
        0.0,
        "C of a further viscosity C²·(cell area)·(rate of shear); 0.1 to 0.3 is usual.",
        at_least=0,
        at_most=1,
    )


def stable_dt(lookup: Lookup) -> float:
    """A whole fraction of a day within the explicit limits of waves, wind and viscosity."""
    scaling = lookup("planet.scaling_factor")
    height = _SHORTEST_HEIGHT[lookup("icosahedral_mesh.polyhedron")] * lookup("planet.radius")
    height /= 2 ** lookup("icosahedral_mesh.refinements")
    viscosity = lookup("p1nc.viscosity") * scaling
    limit = height / (_FASTEST_SIGNAL + _VISCOUS_LIMIT * viscosity / height)
    hourly = DAY / 24 / math.ceil(DAY / 24 / limit)
    return next((step for step in _ROUND_STEPS if step <= limit), hourly) / scaling


def dt_warning(lookup: Lookup) -> list[str]:
    """A note if the step is far too long, as one kept from a semi-implicit run would be."""
    if lookup("shallow_water_settings.discretisation") != SCHEME:
        return []
    dt, stable = lookup("timestepping.dt"), stable_dt(lookup)
    if dt <= 2.5 * stable or lookup("shallow_water_settings.swe_test") == "williamson1":
        return []
    return [
        f"{SCHEME} is explicit: dt = {dt:g} s may be unstable here. The default is {stable:g} s"
    ]
