"""A step's quasi-Newton iteration (Kent et al. 2023, equations 29 to 33)."""

from lfric_swe.algorithms.solver.first_guesses import FirstGuesses
from lfric_swe.algorithms.solver.mixed_system import MixedSystem
from lfric_swe.algorithms.state import State
from lfric_swe.algorithms.timestepping.stepper import Stepping, StepReport
from lfric_swe.kernels.operators.divergence import apply_flux
from lfric_swe.kernels.solver.mixed_system import (
    apply_increment,
    continuity_residual,
    momentum_residual,
)
from lfric_swe.psy import Field, invoke
from lfric_swe.psy._language.replay import replayed
from lfric_swe.psy.solvers import Vector

_ROUND_OFF = 1e-16


class QuasiNewton:
    """Each iteration finds the residuals, solves for the increments, and updates the state.

    `kernels.solver.mixed_system` explains the scales that it takes from the `system`.
    """

    def __init__(self, system: MixedSystem, stepping: Stepping) -> None:
        self._system, self._dt, solver = system, stepping.dt, system.solver
        self.domain = system.domain
        self._guesses = FirstGuesses(solver, stepping.outer_iterations, stepping.inner_iterations)
        self.memory, self._residuals = self._guesses.memory, solver.vector()
        self.mass_flux = system.unit.like()  # that of the latest update

    def begin_step(self, geopot_n: Field) -> None:
        """`geopot_n` is Φⁿ, which must keep its values through the step."""
        self._system.linearise(geopot_n)
        self._geopot_n, self._solves, self._iterations = geopot_n, 0, 0

    def residuals(self, state: State, implicit: Field, lagged: Field, flux: Field) -> Vector:
        """Rᵤ = implicit - lagged terms, and R_Φ = Φ - Φⁿ + Δt ∇·flux."""
        return self._find_residuals(state, self._geopot_n, implicit, lagged, flux)

    @replayed
    def _find_residuals(
        self, state: State, geopot_n: Field, implicit: Field, lagged: Field, flux: Field
    ) -> Vector:
        system, dt = self._system, self._dt
        momentum, continuity = self._residuals.fields
        invoke(
            momentum_residual(momentum, implicit, lagged, system.unit, system.phi0),
            continuity_residual(
                continuity, state.geopot, geopot_n, dt, flux, system.size, system.width
            ),
        )
        return self._residuals

    def solve(self, residuals: Vector, tightening: float = 1.0) -> Vector:
        """Minus the increments, in scaled units. `tightening` multiplies the tolerance."""
        system = self._system
        if not self._solves:
            # Later solves start small, so all are measured against the step's first residual.
            noise = _ROUND_OFF * system.phi0 * self.domain.mesh.radius
            self._first_residual = system.solver.norm(residuals) + noise
        increments, from_zero = self._guesses.take(self._solves)
        scale = tightening * self._first_residual
        self._iterations += system.solver.solve(increments, residuals, scale, from_zero=from_zero)
        self._solves += 1
        return increments

    def update(self, state: State, increments: Vector, flux: Field) -> None:
        """Φ' comes from equation 32, not the solver, so mass ignores the solver's tolerance."""
        self._add_increments(state, self._geopot_n, increments, flux)

    @replayed
    def _add_increments(
        self, state: State, geopot_n: Field, increments: Vector, flux: Field
    ) -> None:
        system = self._system
        scales = (system.unit, system.transfer, system.width / self._dt)
        invoke(
            apply_increment(state.u, self.mass_flux, increments[0], flux, *scales),
            apply_flux(state.geopot, geopot_n, self._dt, self.mass_flux, system.area),
        )

    def report(self) -> StepReport:
        return StepReport(self._iterations, self._geopot_n, self.mass_flux)
