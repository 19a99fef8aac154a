"""A part of each kind, for --load or for import, that fails where $PLACE says, on one rank.

$KIND names the exception, and $FAILING lists the ranks that raise it.
"""

import builtins
import os

import numpy as np

import lfric_swe
from lfric_swe import Case, FluxScheme, Forcing, InitialState, OutputField, TimeScheme, register
from lfric_swe.psy import inc_X_plus_bY, invoke, setval_c, sum_X


def fail_at(place):
    from mpi4py import MPI

    is_failing = str(MPI.COMM_WORLD.rank) in os.environ.get("FAILING", "1")
    if place == os.environ["PLACE"] and is_failing:
        kind = os.environ.get("KIND", "ValueError")
        raise (getattr(lfric_swe, kind, None) or getattr(builtins, kind))(f"lost at {place}")


def level(place):
    def values(lon, lat):
        fail_at(place)
        return 3e4 + 0 * lat

    return values


@register("frail")
class FrailCase(Case):
    def initial_state(self):
        fail_at("case")
        exact = level("exact solution")
        return InitialState(
            geopotential=level("initial function"),
            exact_geopotential=lambda lon, lat, seconds: exact(lon, lat),
        )


@register("frail")
class FrailForcing(Forcing):
    step = 0

    def start(self, geometry):
        fail_at("forcing's start")
        self.zeros = np.zeros_like(geometry.scalar(0.0).owned)

    def apply(self, state, clock):
        self.step = clock.step
        if clock.step == 2:
            fail_at("forcing")
        invoke(sum_X(state.geopot))  # in which the other ranks then wait

    def declare_fields(self, geometry):
        return [OutputField("frail", lambda state: self._later("output field"), "1")]

    def declare_diagnostics(self, geometry):
        return {"frail": lambda state: self._later("column")}

    def _later(self, place):
        if self.step:
            fail_at(place)
        return self.zeros


@register("frail")
class FrailSteps(TimeScheme):
    def start(self, state):
        self.rates = state.like()

    def step(self, state, dt, tendencies):
        fail_at("time scheme")
        tendencies(self.rates, state)
        invoke(inc_X_plus_bY(state.geopot, dt, self.rates.geopot))


@register("frail")
class FrailFluxes(FluxScheme):
    def fluxes(self, flux, wind, s):
        fail_at("flux scheme")
        invoke(setval_c(flux, 0.0))
