"""What the model needs to know of a case."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from lfric_swe._cases.sphere import NORTH, Array, Axis, height_along, place_name
from lfric_swe._config import Config
from lfric_swe._errors import InputError

Scalar = Callable[[Array, Array], Array]
Wind = Callable[[Array, Array], tuple[Array, Array]]


def zero(lon: Array, lat: Array) -> Array:
    return np.zeros(np.shape(lon))


@dataclass(frozen=True)
class Carrier:
    """The wind of a test in which a vector is transported: a weighted sum of steady ones."""

    winds: tuple[Wind, ...]
    weights: Callable[[float], tuple[float, ...]]  # for the step centred on these seconds
    period: float  # seconds, after which the vector is back where it began


@dataclass(frozen=True)
class Case:
    """Functions of (lon, lat) in radians, lon in -pi..pi, as arrays of any one shape.

    Each is pointwise: a value has the same bits whichever other points are in the call, so the
    initial state does not depend on the partition.
    """

    wind: Wind  # eastward and northward
    total_geopotential: Scalar  # of the free surface
    coriolis: Scalar
    surface_geopotential: Scalar = zero
    # Of the fluid depth, given also the seconds since the initial state.
    exact_geopotential: Callable[[Array, Array, float], Array] | None = None
    transport_only: bool = False
    tracers: Mapping[str, Scalar] = field(default_factory=dict)  # mixing ratios
    notes: tuple[str, ...] = ()  # lines to show the user once
    steady: bool = False  # whether the initial state is the exact solution
    carrier: Carrier | None = None  # if so, `wind` is not a wind but the vector that this carries


def coriolis_parameter(config: Config, axis: Axis = NORTH) -> Scalar:
    """f for a planet that turns about `axis`."""
    omega = config.planet.scaled_omega
    return lambda lon, lat: 2 * omega * height_along(axis, lon, lat)


def require_fluid(case: Case, config: Config) -> None:
    """Refuse settings that leave an analytic case dry, as seen on a 2-degree grid."""
    if case.transport_only:
        return
    lon, lat = np.radians(np.mgrid[-180:180:2, -90:91:2])
    fluid = case.total_geopotential(lon, lat) - case.surface_geopotential(lon, lat)
    driest = fluid.argmin()
    if fluid.flat[driest] <= 0:
        settings = config.shallow_water_settings
        raise InputError(
            f"shallow_water_settings.ref_gp = {settings.ref_gp:g} leaves {settings.swe_test} with "
            f"no fluid at {place_name(lon.flat[driest], lat.flat[driest])}. On this planet it "
            f"must be above {settings.ref_gp - fluid.flat[driest]:.6g} m2/s2."
        )
