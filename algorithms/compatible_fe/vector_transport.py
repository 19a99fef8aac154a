"""Vector transport as a black box (section 2.4), and the benchmark scheme of section 2.3.

The trapezoidal rule (33) is solved for the field in the middle of the step: with T the transport
terms, M F + Δt/2 T(F) = M Fⁿ. Then M Fⁿ⁺¹ = M Fⁿ - Δt T(F). So the solver's error reaches the
result only through Δt T, and does not pile up in proportion to the number of steps.
"""

from abc import ABC, abstractmethod

from lfric_swe.algorithms.compatible_fe.solvers import TransportSolver
from lfric_swe.algorithms.compatible_fe.spaces import Spaces
from lfric_swe.kernels.compatible_fe.facets import rt1_traces
from lfric_swe.kernels.compatible_fe.upwind import rt1_upwind
from lfric_swe.psy import V2, Field, Operator, invoke
from lfric_swe.psy.solvers import Blocks, SolverSettings

# GMRES ignores a preconditioner's scale. Richardson's iteration, in reproducible mode, needs this.
DAMPING = 0.5


class VectorTransport(ABC):
    """Transports a field of RTcf1 by a wind in RTcf1, over a time `dt`."""

    solver: TransportSolver
    memory: dict[str, Field]  # first guesses, which a restart needs to give the same bits

    def __init__(self, spaces: Spaces, dt: float) -> None:
        self._spaces, self._dt = spaces, dt
        self._terms, self._wind = spaces.terms(), spaces.rt1.field()

    @abstractmethod
    def begin_step(self, terms: Field, *, cold_start: bool) -> None:
        """Take up Fⁿ, in weak form. `cold_start` only resets `memory`, for a quite new state."""

    def loss(self, result: Field, wind: Field) -> None:
        """M (Fⁿ - Fⁿ⁺¹). It may be asked for again, with a better wind."""
        self._wind = wind
        self._prepare()
        self.solver.solve()
        self._apply(self.solver.answer)
        self._spaces.rt1.gather(result, self._terms)

    def _prepare(self) -> None:  # noqa: B027
        """Follow a change of the wind."""

    @abstractmethod
    def _apply(self, middle: Blocks) -> None:
        """Leave Δt T(middle) in `_terms`."""


class Upwind(VectorTransport):
    """Equation 9 in RTcf1."""

    def __init__(self, spaces: Spaces, dt: float, settings: SolverSettings) -> None:
        super().__init__(spaces, dt)
        self._traces = Operator(spaces.domain, V2, (4, 2))
        unknowns = {"middle_flux": spaces.rt1.field()}
        self.solver = TransportSolver(unknowns, self._multiply, self._precondition, settings)
        self.memory = self.solver.memory

    def begin_step(self, terms: Field, *, cold_start: bool) -> None:
        self.solver.begin_step(cold_start=cold_start)
        self._spaces.rt1.gather(self.solver.source[0], terms)

    def _apply(self, middle: Blocks) -> None:
        self._integrate(middle[0], keep=0.0, dt=self._dt)

    def _integrate(self, u: Field, keep: float, dt: float) -> None:
        metric = self._spaces.metric
        invoke(
            rt1_traces(self._traces, u, metric),
            rt1_upwind(self._terms, u, self._traces, keep, dt, self._wind, metric),
        )

    def _multiply(self, result: Blocks, argument: Blocks) -> None:
        self._integrate(argument[0], keep=1.0, dt=self._dt / 2)
        self._spaces.rt1.gather(result[0], self._terms)

    def _precondition(self, result: Blocks, residual: Blocks) -> None:
        self._spaces.rt1.precondition(result[0], residual[0], DAMPING)
