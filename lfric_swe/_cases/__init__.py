"""Initial states, as functions of longitude and latitude."""

import dataclasses

from lfric_swe._cases import analytic, galewsky, vector_tests, williamson
from lfric_swe._cases.case import Case, require_fluid
from lfric_swe._cases.shapes import tracer_shapes
from lfric_swe._config import Config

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
        from lfric_swe._cases.from_file import from_file  # which needs scipy, slow to import

        case = from_file(config, spacing)
    else:
        case = _ANALYTIC[name](config)
        require_fluid(case, config)
    return dataclasses.replace(case, tracers=tracer_shapes(config))
