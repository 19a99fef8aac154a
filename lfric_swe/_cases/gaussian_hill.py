"""LFRic's hill of fluid, released from rest."""

from functools import partial

import numpy as np

from lfric_swe._cases.case import LevelledCase
from lfric_swe._cases.problem import Problem, wind_from, zero
from lfric_swe._errors import InputError
from lfric_swe._maths.sphere import Reals, east_of
from lfric_swe._settings.keys import setting
from lfric_swe._settings.lfric import Fixed
from lfric_swe._settings.parts import register

_GROUP = "shallow_water_test_coeff"
_AT_REST = Fixed(0.0, "on the sphere the Gaussian hill starts at rest")
_coefficient = partial(setting, group=_GROUP)


@register("gaussian_hill")
class GaussianHill(LevelledCase):
    """Φ = ref_gp + mag1 exp(-((lon - x1) / xr)² - ((lat - y1) / yr)²)."""

    aliases = ("swe_gaussian_hill",)
    reference_depth = 3000.0

    mag1: float = _coefficient(1000.0, "Geopotential of the peak above `ref_gp`, m²/s².")
    x1: float = _coefficient(
        0.0, "Longitude of the peak, radians.", at_least=-6.2832, at_most=6.2832
    )
    y1: float = _coefficient(
        0.0, "Latitude of the peak, radians.", at_least=-1.5708, at_most=1.5708
    )
    xr: float = _coefficient(0.2, "Width in longitude, radians.", at_least=1e-6)
    yr: float = _coefficient(0.2, "Width in latitude, radians.", at_least=1e-6)

    def check(self) -> None:
        for name in (f"{_GROUP}.u1", f"{_GROUP}.u2"):
            if (entry := self.settings.given.get(name)) and (refusal := _AT_REST.refusal(entry)):
                raise InputError(refusal)

    def problem(self, spacing: float) -> Problem:
        level = self.ref_gp
        if not -level < self.mag1 <= 1e3 * level:
            raise InputError(
                f"{_GROUP}.mag1 = {self.mag1:g} must be above -ref_gp = {-level:g}, "
                "to leave some fluid, and at most 1000 times ref_gp."
            )

        def geopotential(lon: Reals, lat: Reals) -> Reals:
            x, y = east_of(self.x1, lon) / self.xr, (lat - self.y1) / self.yr
            return level + self.mag1 * np.exp(-(x**2) - y**2)

        return Problem(wind_from(zero, zero), geopotential, self.coriolis_parameter())
