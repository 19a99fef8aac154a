"""Every variable, declared once. State, output, checkpoint, filter and failure reports follow."""

import dataclasses

from lfric_swe._io.variables import CELL_AREA, Variable


@dataclasses.dataclass(frozen=True)
class Prognostic(Variable):
    """A variable of the state."""

    positive: bool = False  # if so, a run in which it reaches zero has failed
    parity: float = 1.0  # its factor when time is reversed; 0 keeps it from the digital filter
    label: str = ""  # in messages, if not its name


WIND = Prognostic("u", "m s-1", "wind", parity=-1.0, label="wind")
GEOPOT = Prognostic("geopot", "m2 s-2", "gravity times fluid depth", positive=True)
ADVECTED_GEOPOT = dataclasses.replace(GEOPOT, positive=False)
BUOYANCY = Prognostic("buoyancy", "1", "buoyancy over gravity", positive=True)
TRACERS = Prognostic("tracers", "1", "mixing ratio", parity=0.0, label="a tracer")

Q = Variable("q", "s m-2", "potential vorticity (absolute vorticity over geopot)")
VORTICITY = Variable(
    "vorticity", "s-1", "relative vorticity", "atmosphere_upward_relative_vorticity"
)
DIVERGENCE = Variable("divergence", "s-1", "divergence of the wind", "divergence_of_wind")
WIND_COMPONENTS = (
    Variable("eastward_wind", "m s-1", "eastward wind", "eastward_wind"),
    Variable("northward_wind", "m s-1", "northward wind", "northward_wind"),
)

S_GEOPOT = Variable("s_geopot", "m2 s-2", "gravity times surface height", "surface_geopotential")
STATIC = (S_GEOPOT, CELL_AREA)
RANK = Variable("rank", "1", "MPI rank that owns the cell")


def tracer_variable(name: str) -> Variable:
    return Variable(name, TRACERS.units, f"{TRACERS.description} of {name}")
