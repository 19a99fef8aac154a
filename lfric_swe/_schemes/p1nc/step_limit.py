"""Refuse an explicit step that is too long, by trying it on a small rough disturbance."""

import math

import numpy as np

from lfric_swe._errors import InputError
from lfric_swe._infrastructure.mesh.base import Reals
from lfric_swe._schemes.elements import Elements
from lfric_swe._settings.config import Config
from lfric_swe.algorithms.state import State
from lfric_swe.algorithms.timestepping.adams_bashforth import AdamsBashforth
from lfric_swe.algorithms.timestepping.stepper import Tendencies
from lfric_swe.psy import aX_plus_bY, inc_X_plus_bY, invoke, setval_X

_STEPS, _GROWTH = 100, 100.0  # no flow grows so fast of itself
_LEEWAY = 1.05  # The limit moves as the flow changes, so a close call is left to the energy watch.
_SMALL = 1e-7  # the disturbance, as a fraction of the greatest geopotential
_BISECTIONS = 4  # which find the limit to within 5%
_MARGIN = 0.8  # the step that is advised, as a fraction of the limit


def refuse_long_step(
    settings: Config, elements: Elements, tendencies: Tendencies, state: State
) -> None:
    """Raise InputError, with the longest stable step, if the chosen one is not. Collective."""
    disturbance, dt = _Disturbance(elements, tendencies, state), settings.timestepping.dt
    if not disturbance.grows(dt / _LEEWAY):
        return
    stable = dt / 2
    while disturbance.grows(stable):
        stable /= 2
    for halving in range(1, _BISECTIONS + 1):
        if not disturbance.grows(longer := stable * 2 ** (0.5**halving)):
            stable = longer
    raise InputError(
        f"{settings.describe('timestepping.dt')} is too long for an explicit scheme: on "
        f"{elements.domain.mesh.name} this flow is unstable beyond about {_rounded(stable)} s. "
        f"Reduce it to {_rounded(_MARGIN * stable)} s or less, or to study the instability set "
        "timestepping.stop_if_unstable=.false."
    )


def _rounded(seconds: float) -> str:
    return np.format_float_positional(seconds, precision=2, fractional=False, trim="-")


class _Disturbance:
    """Follows the equations, linearised about `state` by a finite difference."""

    def __init__(self, elements: Elements, tendencies: Tendencies, state: State) -> None:
        self._elements, self._full_tendencies, self._state = elements, tendencies, state
        self._steady, self._disturbed = state.like(), state.like()
        tendencies(self._steady, state)
        self._amplitude = _SMALL * (self._size(state) or 1.0)

    def grows(self, dt: float) -> bool:
        # Noise that is a function of position is the same on any partition.
        noise = self._elements.project(
            lambda lon, lat: self._amplitude * np.sin(1e4 * lon * lon + 1e5 * lat)
        )
        change = self._state.like()
        invoke(setval_X(change.geopot, noise))
        stepper = AdamsBashforth(change)
        for _ in range(_STEPS):
            stepper.prepare(change, self._tendencies)
            stepper.step(change, dt)
            if self._size(change) > _GROWTH * self._amplitude:
                return True
        return False

    def _tendencies(self, rates: State, change: State) -> None:
        disturbed, steady, dx = self._disturbed.fields(), self._steady.fields(), change.fields()
        state = self._state.fields().items()
        invoke(*(aX_plus_bY(disturbed[k], 1.0, x, 1.0, dx[k]) for k, x in state))
        self._full_tendencies(rates, self._disturbed)
        invoke(*(inc_X_plus_bY(rate, -1.0, steady[k]) for k, rate in rates.fields().items()))

    def _size(self, state: State) -> float:
        sizes: Reals = np.nan_to_num(np.abs(state.geopot.owned), nan=math.inf)
        return self._elements.domain.reductions.maxima(sizes)[0]
