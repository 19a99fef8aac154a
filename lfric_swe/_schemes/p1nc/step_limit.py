"""Refuse an explicit step that is too long, by trying it on a small rough disturbance."""

import math

import numpy as np

from lfric_swe._errors import InputError
from lfric_swe._infrastructure.mesh.base import Reals
from lfric_swe._schemes.scheme import Scheme
from lfric_swe.algorithms.p1nc.equations import Equations, Fields, zeros_like
from lfric_swe.algorithms.timestepping.adams_bashforth import AdamsBashforth
from lfric_swe.psy import aX_plus_bY, inc_X_plus_bY, invoke

_STEPS, _GROWTH = 100, 100.0  # no flow grows so fast of itself
_LEEWAY = 1.05  # The limit moves as the flow changes, so a close call is left to the energy watch.
_SMALL = 1e-7  # the disturbance, as a fraction of the greatest geopotential
_BISECTIONS = 4  # which find the limit to within 5%
_MARGIN = 0.8  # the step that is advised, as a fraction of the limit


def refuse_long_step(scheme: Scheme, equations: Equations, state: Fields) -> None:
    """Raise InputError, with the longest stable step, if the chosen one is not. Collective."""
    disturbance, dt = _Disturbance(scheme, equations, state), scheme.config.timestepping.dt
    if not disturbance.grows(dt / _LEEWAY):
        return
    stable = dt / 2
    while disturbance.grows(stable):
        stable /= 2
    for halving in range(1, _BISECTIONS + 1):
        if not disturbance.grows(longer := stable * 2 ** (0.5**halving)):
            stable = longer
    raise InputError(
        f"{scheme.config.describe('timestepping.dt')} is too long for an explicit scheme: on "
        f"{scheme.mesh.name} this flow is unstable beyond about {_rounded(stable)} s. Reduce it to "
        f"{_rounded(_MARGIN * stable)} s or less, or to study the instability set "
        "timestepping.stop_if_unstable=.false."
    )


def _rounded(seconds: float) -> str:
    return np.format_float_positional(seconds, precision=2, fractional=False, trim="-")


class _Disturbance:
    """Follows the equations, linearised about `state` by a finite difference."""

    def __init__(self, scheme: Scheme, equations: Equations, state: Fields) -> None:
        self._scheme, self._equations, self._state = scheme, equations, state
        self._steady, self._disturbed = zeros_like(state), zeros_like(state)
        equations(self._steady, state)
        self._amplitude = _SMALL * (self._size(state) or 1.0)

    def grows(self, dt: float) -> bool:
        change = zeros_like(self._state)
        # Noise that is a function of position is the same on any partition.
        change["geopot"] = self._scheme.project(
            lambda lon, lat: self._amplitude * np.sin(1e4 * lon * lon + 1e5 * lat)
        )
        stepper = AdamsBashforth(self._tendencies, change, dt)
        for _ in range(_STEPS):
            stepper.prepare()
            stepper.step()
            if self._size(change) > _GROWTH * self._amplitude:
                return True
        return False

    def _tendencies(self, rates: Fields, change: Fields) -> None:
        disturbed = self._disturbed
        invoke(*(aX_plus_bY(disturbed[k], 1.0, x, 1.0, change[k]) for k, x in self._state.items()))
        self._equations(rates, disturbed)
        invoke(*(inc_X_plus_bY(rate, -1.0, self._steady[k]) for k, rate in rates.items()))

    def _size(self, fields: Fields) -> float:
        sizes: Reals = np.nan_to_num(np.abs(fields["geopot"].owned), nan=math.inf)
        return self._scheme.domain.reductions.maxima(sizes)[0]
