"""The mixed vector-vorticity scheme (section 4), with or without SUPG stabilisation."""

from lfric_swe.algorithms.common.mass import Projection
from lfric_swe.algorithms.compatible_fe.solvers import TransportSolver
from lfric_swe.algorithms.compatible_fe.spaces import Spaces
from lfric_swe.algorithms.compatible_fe.vector_transport import DAMPING, VectorTransport
from lfric_swe.kernels.common.divergence import divergence
from lfric_swe.kernels.compatible_fe.facets import rt1_traces
from lfric_swe.kernels.compatible_fe.penalty import add_penalty
from lfric_swe.kernels.compatible_fe.vorticity import vorticity_form
from lfric_swe.psy import V2, Field, Operator, X_minus_Y, invoke, setval_X
from lfric_swe.psy.solvers import Blocks, SolverSettings


class VorticityForm(VectorTransport):
    """Equations 34a and 34b, solved together. Each step starts from the weak curl of its field."""

    def __init__(
        self,
        spaces: Spaces,
        dt: float,
        settings: SolverSettings,
        *,
        supg: bool = False,
        penalty: float = 0.0,
    ) -> None:
        super().__init__(spaces, dt)
        self._supg, self._penalty, self._divergence = supg, penalty, spaces.area.like()
        self._corners = spaces.terms()
        self._traces, self._wind_traces = (Operator(spaces.domain, V2, (4, 2)) for _ in range(2))
        self._known, self._zeros, self._lag = (
            (spaces.rt1.field(), spaces.cg1.field()) for _ in range(3)
        )
        unknowns = dict(zip(("middle_flux", "middle_vorticity"), self._known, strict=True))
        self.solver = TransportSolver(unknowns, self._multiply, self._precondition, settings)
        # Only ∂ζ/∂t in the SUPG residual needs ζⁿ itself; all else takes it in weak form.
        self._start = Projection("transported_vorticity", spaces.cg1, settings.tolerance)
        self.memory = self.solver.memory | (self._start.memory if supg else {})

    def begin_step(self, terms: Field, *, cold_start: bool) -> None:
        self.solver.begin_step(cold_start=cold_start)
        self._spaces.rt1.gather(self._known[0], terms)
        self._spaces.weak_curl(self._known[1], terms)
        if self._supg:
            self._start.solve(self._known[1], cold_start=cold_start)
        else:
            invoke(*map(setval_X, self.solver.source, self._known))

    def _prepare(self) -> None:
        invoke(rt1_traces(self._wind_traces, self._wind, self._spaces.metric))
        if self._supg:
            zero_u, zero_z = self._zeros
            self._integrate(zero_u, zero_z, keep=0.0, span=self._dt / 2, start_weight=1.0)
            self._gather(*self._lag)
            invoke(*map(X_minus_Y, self.solver.source, self._known, self._lag))

    def _apply(self, middle: Blocks) -> None:
        self._integrate(middle[0], middle[1], keep=0.0, span=self._dt, start_weight=1.0)

    def _integrate(self, u: Field, z: Field, keep: float, span: float, start_weight: float) -> None:
        spaces = self._spaces
        invoke(
            rt1_traces(self._traces, u, spaces.metric),
            vorticity_form(
                terms=self._terms,
                corners=self._corners,
                u=u,
                z=z,
                traces=self._traces,
                keep=keep,
                span=span,
                start_weight=start_weight,
                z_start=self._start.answer,
                wind=self._wind,
                wind_traces=self._wind_traces,
                metric=spaces.metric,
                strength=float(self._supg),
                dt=self._dt,
                curvature=spaces.curvature,
                unit=spaces.unit,
            ),
        )
        if self._penalty:
            strength, winds = span * self._penalty * spaces.unit, (self._wind, self._wind_traces)
            invoke(
                divergence(self._divergence, u, spaces.area),
                add_penalty(self._terms, strength, self._divergence, *winds, spaces.area),
            )

    def _gather(self, u: Field, z: Field) -> None:
        self._spaces.rt1.gather(u, self._terms)
        self._spaces.cg1.gather(z, self._corners)

    def _multiply(self, result: Blocks, argument: Blocks) -> None:
        self._integrate(argument[0], argument[1], keep=1.0, span=self._dt / 2, start_weight=0.0)
        self._gather(*result)

    def _precondition(self, result: Blocks, residual: Blocks) -> None:
        self._spaces.rt1.precondition(result[0], residual[0], DAMPING)
        self._spaces.cg1.precondition(result[1], residual[1], DAMPING)
