"""The step of a depth that a steady wind carries, as in Williamson's first test."""

from lfric_swe.algorithms.state import Diagnosis, State
from lfric_swe.algorithms.timestepping.stepper import Stepper, StepReport
from lfric_swe.algorithms.transport.protocol import AdvectingWind, Transport, outflow_courant
from lfric_swe.kernels.transport.components import add_component, as_component
from lfric_swe.psy import V2, Field, SimdField, invoke, setval_X


class TransportAlone(Stepper):
    def __init__(self, transport: Transport, area: Field, dt: float) -> None:
        self._transport, self._area, self._dt = transport, area, dt
        self._s, self._change = (SimdField(area.domain, V2, (1,)) for _ in range(2))
        self._before, self.memory = area.like(), transport.memory

    def step(self, state: State, diagnosis: Diagnosis, seconds: float) -> StepReport:
        known = {outflow_courant: diagnosis.integrals.courant}
        wind, geopot = AdvectingWind(state.u, self._dt, self._area, measures=known), state.geopot
        with geopot.domain.timers.region("transport"):
            invoke(as_component(self._s, geopot), setval_X(self._before, geopot))
            self._transport.begin_step(self._s)
            self._transport.change(self._change, self._s, wind)
            invoke(add_component(geopot, self._before, self._change))
        iterations = self._transport.solver_iterations
        return StepReport(lambda: iterations)
