"""Time steps: shallow water as in Bendall and Wimmer (2023), section 2.4, and transport alone."""

from collections.abc import Callable, Sequence
from typing import Protocol

from lfric_swe.algorithms.compatible_fe.depth import DepthTransport
from lfric_swe.algorithms.compatible_fe.spaces import Spaces
from lfric_swe.algorithms.compatible_fe.vector_transport import VectorTransport
from lfric_swe.algorithms.operators.mass import Projection
from lfric_swe.algorithms.solver.mixed_system import MixedSystem
from lfric_swe.algorithms.state import State, Stepping
from lfric_swe.kernels.compatible_fe.momentum import forced_terms
from lfric_swe.kernels.operators.divergence import apply_flux
from lfric_swe.psy import Field, X_minus_Y, a_times_X, aX_plus_bY, inc_X_plus_bY, invoke, setval_X


class Stepper(Protocol):
    """What advances a state by one step."""

    memory: dict[str, Field]  # first guesses, which a restart needs to give the same bits

    def begin_step(self, *, cold_start: bool) -> None:
        """Hand the state to the transport schemes; `cold_start` forgets earlier steps."""

    def finish_step(self, seconds: float) -> int:
        """Step the state on from that time, and count the iterations of its main solver."""


class ShallowWater:
    """The iterated semi-implicit step, with Coriolis and pressure outside the transport.

    `coriolis` is linear in each cell. After a step, `geopot_n` is the geopotential at its start
    and `mass_flux` the flux that changed it, which tracers need.
    """

    def __init__(
        self,
        state: State,
        surface: Field,
        coriolis: Field,
        spaces: Spaces,
        transports: tuple[VectorTransport, DepthTransport],
        system: MixedSystem,
        stepping: Stepping,
    ) -> None:
        self._state, self._spaces, self._system, self._stepping = state, spaces, system, stepping
        self._vector, self._depth = transports
        self._surface, self._coriolis = surface, coriolis
        self._terms, self.geopot_n = spaces.terms(), state.geopot.like()
        self._u_n, self._wind, self._loss, self.mass_flux = (state.u.like() for _ in range(4))
        self._explicit_terms, self._transported_terms = state.u.like(), state.u.like()
        self.memory = self._vector.memory | self._depth.solver.memory | system.memory

    def begin_step(self, *, cold_start: bool) -> None:
        u, geopot = self._state.u, self._state.geopot
        u_star = self._forced_terms((self._stepping.alpha - 1) * self._stepping.dt)
        self._spaces.rt1.gather(self._explicit_terms, u_star)
        invoke(setval_X(self._u_n, u), setval_X(self.geopot_n, geopot))
        with u.domain.timers.region("transport"):
            self._vector.begin_step(u_star, cold_start=cold_start)
            self._depth.begin_step(geopot, cold_start=cold_start)

    def finish_step(self, seconds: float) -> int:
        state, stepping, timers = self._state, self._stepping, self._spaces.domain.timers
        linear = self._system.linearise(self.geopot_n)

        for _outer in range(stepping.outer_iterations):
            with timers.region("transport"):
                invoke(aX_plus_bY(self._wind, 0.5, self._u_n, 0.5, state.u))
                self._depth.mean_flux(self.mass_flux, self._wind)
                self._vector.loss(self._loss, self._wind)
                invoke(X_minus_Y(self._transported_terms, self._explicit_terms, self._loss))

            for _inner in range(stepping.inner_iterations):
                terms = self._forced_terms(stepping.alpha * stepping.dt)
                with timers.region("solve"):
                    residuals = linear.residuals(
                        state, terms, self._transported_terms, self.mass_flux
                    )
                    linear.update(state, linear.solve(residuals), self.mass_flux)
                # Going back to the transport's flux would undo the implicit divergence, and
                # short gravity waves would grow in a fast wind.
                invoke(setval_X(self.mass_flux, linear.mass_flux))
        return linear.report().solver_iterations

    def _forced_terms(self, dt: float) -> Field:
        """u + dt (f u⊥ + ∇(Φ + Φs)), in weak form."""
        u, geopot, metric = self._state.u, self._state.geopot, self._spaces.metric
        invoke(forced_terms(self._terms, u, dt, geopot, self._surface, self._coriolis, metric))
        return self._terms


class DepthAdvection:
    """The depth alone, carried by a steady wind."""

    def __init__(self, state: State, area: Field, depth: DepthTransport, dt: float) -> None:
        self._state, self._area, self._depth, self._dt = state, area, depth, dt
        self._start, self._flux = area.like(), state.u.like()
        self.memory = depth.solver.memory

    def begin_step(self, *, cold_start: bool) -> None:
        self._depth.begin_step(self._state.geopot, cold_start=cold_start)

    def finish_step(self, seconds: float) -> int:
        geopot = self._state.geopot
        with geopot.domain.timers.region("transport"):
            self._depth.mean_flux(self._flux, self._state.u)
            invoke(
                setval_X(self._start, geopot),
                apply_flux(geopot, self._start, self._dt, self._flux, self._area),
            )
        return self._depth.solver.iterations


class VectorAdvection:
    """The vector `u` alone, carried by a sum of `winds` whose `weights` depend on the time."""

    def __init__(
        self,
        u: Field,
        spaces: Spaces,
        transport: VectorTransport,
        winds: Sequence[Field],
        weights: Callable[[float], Sequence[float]],
        dt: float,
        tolerance: float,
    ) -> None:
        self._u, self._spaces, self._transport, self._dt = u, spaces, transport, dt
        self._winds, self._weights = winds, weights
        self._terms, self._wind, self._loss = spaces.terms(), u.like(), u.like()
        self._decrement = Projection("decrement", spaces.rt1, tolerance)
        self.memory = transport.memory | self._decrement.memory
        self.first_wind = self._wind_in_step(u.like(), 0.0)

    def _wind_in_step(self, wind: Field, start: float) -> Field:
        """Set and return `wind`, in the middle of the step that begins at the time `start`."""
        first, *others = zip(self._weights(start + self._dt / 2), self._winds, strict=True)
        invoke(a_times_X(wind, *first), *(inc_X_plus_bY(wind, *term) for term in others))
        return wind

    def begin_step(self, *, cold_start: bool) -> None:
        with self._u.domain.timers.region("transport"):
            self._spaces.weak_form(self._terms, self._u)
            self._transport.begin_step(self._terms, cold_start=cold_start)

    def finish_step(self, seconds: float) -> int:
        with self._u.domain.timers.region("transport"):
            self._transport.loss(self._loss, self._wind_in_step(self._wind, seconds))
            decrement = self._decrement.solve(self._loss, cold_start=False)
            invoke(inc_X_plus_bY(self._u, -1.0, decrement))
        return self._transport.solver.iterations
