"""The quasi-Newton system for the increments (Kent et al. 2023, equation 33)."""

import math

from lfric_swe.algorithms.common.geometry import Geometry
from lfric_swe.algorithms.common.mass import assemble_rows
from lfric_swe.algorithms.common.state import State
from lfric_swe.algorithms.mixed_fe.first_guesses import FirstGuesses
from lfric_swe.algorithms.mixed_fe.operators import MassMatrix
from lfric_swe.algorithms.mixed_fe.schur import SchurPreconditioner
from lfric_swe.kernels.common.divergence import apply_flux
from lfric_swe.kernels.common.integrals import greatest
from lfric_swe.kernels.mixed_fe.matrices import change_units, mass_plus_coriolis, scaled_power
from lfric_swe.kernels.mixed_fe.system import (
    apply_increment,
    continuity_entries,
    continuity_residual,
    continuity_row,
    linearise,
    momentum_entries,
    momentum_residual,
    momentum_row,
)
from lfric_swe.psy import V1, V2, Field, X_divideby_Y, a_times_X, invoke, setval_X
from lfric_swe.psy.fem import ON_EDGES, shared
from lfric_swe.psy.solvers import Blocks, Coupling, Entries, KrylovSolver, LinearMap, SolverSettings
from lfric_swe.psy.stencils import CELL_EDGES, EDGE_CELLS, EDGE_EDGES

_ROUND_OFF = 1e-16

# About Φⁿ itself, 2 by 2 iterations let short gravity waves grow in a fast jet, and Williamson 5
# at C96 fails on day 29. The authors' Fortran is spared by a constant Φ* deeper than the jet.
_DEPTH_FACTOR = 1.2


class MixedSystem:
    """Solves for (u', Φ'), once in each of a step's outer by inner `iterations`.

    `kernels.mixed_fe.system` gives the scaling. `f` is the Coriolis parameter at the geometry's
    quadrature points.
    """

    def __init__(
        self,
        geometry: Geometry,
        mass: MassMatrix,
        f: Field,
        geopot: Field,
        *,
        dt: float,
        tau: float,
        iterations: tuple[int, int],
        settings: SolverSettings,
    ) -> None:
        domain, rule = geometry.domain, geometry.rule
        [phi0] = invoke(greatest(geopot))
        self._dt, self._area, self._phi0 = dt, geometry.area, phi0
        self._reference = _DEPTH_FACTOR / phi0
        self._width = domain.whole.radius * math.sqrt(4 * math.pi / domain.whole.cell_count)
        self._unit, self._gradient, self._transfer = (Field(domain, V1) for _ in range(3))
        self._size = Field(domain, V2)
        self.mass_flux = Field(domain, V1)
        local, unit = mass.local.like(), self._unit
        invoke(
            scaled_power(unit, phi0, mass.diagonal, -0.5),
            a_times_X(self._gradient, tau * dt * phi0 / self._width, unit),
            a_times_X(self._size, self._width**-2, geometry.area),
            mass_plus_coriolis(local, mass.local, tau * dt, f, rule.points, rule.weights),
            linearise(self._transfer, geopot, self._gradient, self._reference),
        )
        _, couplings = assemble_rows(local, V1, ON_EDGES)
        invoke(change_units(couplings, unit))
        self._couplings = shared(couplings)
        choices: dict[str, LinearMap | None] = {
            "schur": lambda result, residual: self._schur(result, residual),
            "diagonal": self._divide,
            "none": None,
        }
        # Richardson's iteration converges only with the Schur complement.
        preconditioner = choices["schur" if domain.reproducible else settings.preconditioner]
        entries = Entries(("wind", "geopot"), self._entries)
        self._solver = KrylovSolver(
            (unit, self._size), self._multiply, preconditioner, settings, entries, steady=True
        )
        single = self._solver.flexible
        self._schur = SchurPreconditioner(
            self._gradient,
            self._transfer,
            self._size,
            shared(couplings, "float32") if single else self._couplings,
        )
        self._residual = self._solver.vector()
        self._guesses = FirstGuesses(self._solver, *iterations)
        self.memory = self._guesses.memory
        self.iterations = 0

    def begin_step(self, geopot: Field) -> None:
        """Linearise about Φ*, which is a little deeper than Φⁿ."""
        invoke(linearise(self._transfer, geopot, self._gradient, self._reference))
        self._schur.update()
        self._solver.update()
        self._solves_done = self.iterations = 0

    def improve(self, state: State, start: Field, terms: Field, target: Field, flux: Field) -> None:
        """Add the increments that remove Rᵤ = terms - target and R_Φ = Φ - start + Δt ∇·flux."""
        momentum, continuity = self._residual
        invoke(
            momentum_residual(momentum, terms, target, self._unit, self._phi0),
            continuity_residual(
                continuity, state.geopot, start, self._dt, flux, self._size, self._width
            ),
        )
        if not self._solves_done:
            # Later solves start small, so all are measured against the step's first residual.
            noise = _ROUND_OFF * self._phi0 * start.domain.whole.radius
            self._first_residual = self._solver.norm(self._residual) + noise
        answer = self._guesses.take(self._solves_done)
        self.iterations += self._solver.solve(answer, self._residual, self._first_residual)
        # Φ' comes from the second row, not the solver, so mass ignores the solver's tolerance.
        scaling = (self._unit, self._transfer, self._width / self._dt)
        invoke(
            apply_increment(state.u, self.mass_flux, answer[0], flux, *scaling),
            apply_flux(state.geopot, start, self._dt, self.mass_flux, self._area),
        )
        self._guesses.keep(self._solves_done)
        self._solves_done += 1

    def _multiply(self, result: Blocks, argument: Blocks) -> None:
        x, p = argument.fields
        invoke(
            momentum_row(result[0], x, p, self._couplings, self._gradient),
            continuity_row(result[1], x, p, self._transfer, self._size),
        )

    def _entries(self) -> list[Coupling]:
        """The same matrix entry by entry, for PETSc's own preconditioners."""
        domain = self._size.domain
        ones, winds, pressures = (Field(domain, V1, shape) for shape in ((), (2, 3), (2,)))
        divergences = Field(domain, V2, (4,))
        invoke(
            momentum_entries(ones, winds, pressures, self._couplings, self._gradient),
            continuity_entries(divergences, self._transfer),
        )
        return [
            Coupling(0, 0, ones),
            Coupling(0, 0, winds, EDGE_EDGES),
            Coupling(0, 1, pressures, EDGE_CELLS),
            Coupling(1, 0, divergences, CELL_EDGES),
            Coupling(1, 1, self._size),
        ]

    def _divide(self, result: Blocks, argument: Blocks) -> None:
        """The diagonal preconditioner."""
        invoke(setval_X(result[0], argument[0]), X_divideby_Y(result[1], argument[1], self._size))
