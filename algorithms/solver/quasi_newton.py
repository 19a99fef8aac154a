"""One step's quasi-Newton iteration (Kent et al. 2023, equations 29 to 33)."""

from typing import NamedTuple

from lfric_swe.algorithms.solver.first_guesses import FirstGuesses
from lfric_swe.algorithms.state import State
from lfric_swe.algorithms.timestepping.stepper import StepReport
from lfric_swe.kernels.operators.divergence import apply_flux
from lfric_swe.kernels.solver.mixed_system import (
    apply_increment,
    continuity_residual,
    momentum_residual,
)
from lfric_swe.psy import Field, invoke
from lfric_swe.psy.solvers import KrylovSolver, Vector

_ROUND_OFF = 1e-16


class Workspace(NamedTuple):
    """What serves every step. `kernels.solver.mixed_system` explains the scales."""

    solver: KrylovSolver
    guesses: FirstGuesses
    residuals: Vector
    mass_flux: Field
    unit: Field
    transfer: Field
    size: Field
    area: Field
    phi0: float
    width: float
    dt: float


class QuasiNewton:
    """Each iteration finds the residuals, solves for the increments, and updates the state."""

    def __init__(self, work: Workspace, geopot_n: Field) -> None:
        self._work, self._geopot_n = work, geopot_n
        self._solves = self._iterations = 0
        self._first_residual = 0.0
        self.mass_flux = work.mass_flux  # that of the latest update

    def residuals(self, state: State, implicit: Field, lagged: Field, flux: Field) -> Vector:
        """Rᵤ = implicit - lagged terms, and R_Φ = Φ - Φⁿ + Δt ∇·flux."""
        work = self._work
        momentum, continuity = work.residuals.fields
        invoke(
            momentum_residual(momentum, implicit, lagged, work.unit, work.phi0),
            continuity_residual(
                continuity, state.geopot, self._geopot_n, work.dt, flux, work.size, work.width
            ),
        )
        return work.residuals

    def solve(self, residuals: Vector, tightening: float = 1.0) -> Vector:
        """Minus the increments, in scaled units. `tightening` multiplies the tolerance."""
        work = self._work
        if not self._solves:
            # Later solves start small, so all are measured against the step's first residual.
            noise = _ROUND_OFF * work.phi0 * work.area.domain.mesh.radius
            self._first_residual = work.solver.norm(residuals) + noise
        increments, from_zero = work.guesses.take(self._solves)
        scale = tightening * self._first_residual
        self._iterations += work.solver.solve(increments, residuals, scale, from_zero=from_zero)
        self._solves += 1
        return increments

    def update(self, state: State, increments: Vector, flux: Field) -> None:
        """Φ' comes from equation 32, not the solver, so mass ignores the solver's tolerance."""
        work = self._work
        scales = (work.unit, work.transfer, work.width / work.dt)
        invoke(
            apply_increment(state.u, work.mass_flux, increments[0], flux, *scales),
            apply_flux(state.geopot, self._geopot_n, work.dt, work.mass_flux, work.area),
        )

    def report(self) -> StepReport:
        return StepReport(self._iterations, self._geopot_n, self.mass_flux)
