"""Initial states, as functions of longitude and latitude."""

import dataclasses

from .._config import Config
from . import analytic, galewsky, vector_tests, williamson
from .case import Case, require_fluid
from .shapes import tracer_shapes

__all__ = ["Case", "make_case"]

_ANALYTIC = {
    "galewsky": galewsky.unstable_jet,
    "williamson1": williamson.advected_bell,
    "williamson2": williamson.steady_flow,
    "williamson5": williamson.flow_over_mountain,
    "williamson6": williamson.rossby_haurwitz_wave,
    "vortices": analytic.vortices,
    "gaussian_hill": analytic.gaussian_hill,
    "vector_cylinder": vector_tests.cylinder,
    "vector_sphere": vector_tests.sphere,
}


def make_case(config: Config, spacing: float) -> Case:
    """The configured case. Data is smoothed to `spacing`, the mean cell width in radians."""
    name = config.shallow_water_settings.swe_test
    if name == "from_file":
        from .from_file import from_file  # which needs scipy, slow to import

        case = from_file(config, spacing)
    else:
        case = _ANALYTIC[name](config)
        require_fluid(case, config)
    return dataclasses.replace(case, tracers=tracer_shapes(config))
