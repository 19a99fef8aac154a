"""The tangent-linear model and its adjoint, as one of SciPy's linear operators."""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager, closing
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from lfric_swe._driver.linear.stepping import Stepping
from lfric_swe._driver.linear.trajectory import Trajectory
from lfric_swe._errors import NumericalError
from lfric_swe._infrastructure.fem.solving import SolveError
from lfric_swe._maths.sphere import Reals
from lfric_swe.algorithms.state import State
from lfric_swe.psy._derivatives.program import Fields


class Linearisation(LinearOperator):
    """The Jacobian M of `set_vector`, `steps` steps and `get_vector`, at the vector `start`.

    `M @ x` is the change at the end that a small change x at the start makes. If y is a function's
    gradient at the end, then `M.T @ y` is its gradient at the start. `end` is the vector that the
    steps lead to. Every rank must make the same products.
    """

    def __init__(
        self,
        stepping: Stepping,
        steps: int,
        limit: float,
        in_control: Callable[[str], AbstractContextManager[Any]],
    ) -> None:
        simulation = stepping.simulation
        super().__init__(np.float64, (simulation.vector.size,) * 2)
        self._stepping, self._simulation, self._in_control = stepping, simulation, in_control
        self.steps, self.start = steps, simulation.vector.get()
        self._trajectory, self._sweeps = Trajectory(stepping, steps, limit), stepping.sweeps()
        self.end: Reals = self._trajectory.end
        for each in self._trajectory.tapes():
            self._sweeps.check(*each)

    def _matvec(self, x: Any) -> Any:
        return self._product("M @ x", x, self._tangent)

    def _rmatvec(self, y: Any) -> Any:
        return self._product("M.T @ y", y, self._adjoint)

    def _tangent(self, changes: Fields) -> Fields:
        with closing(self._trajectory.forwards()) as records:
            for record, wanted in records:
                changes = self._sweeps.tangent(record, changes, wanted)
        return changes

    def _adjoint(self, gradients: Fields) -> Fields:
        with closing(self._trajectory.backwards()) as records:
            for record in records:
                gradients = self._sweeps.adjoint(record, gradients)
        return gradients

    def _product(self, name: str, given: Any, sweep: Callable[[Fields], Fields]) -> Any:
        if np.iscomplexobj(given):
            real, imaginary = (self._product(name, x, sweep) for x in (given.real, given.imag))
            return real + 1j * imaginary
        with self._in_control(name):
            vector, state = self._simulation.vector, self._simulation.scheme.state.like()
            values, names = vector.checked(np.ravel(given), name), self._stepping.names
            # Some work is in 32 bits, whose range is narrow. A power of two changes no digit.
            _, exponent = math.frexp(self._simulation.comm.bcast(abs(values).max()))
            vector.set(np.ldexp(values, -exponent), state)
            try:
                found = sweep({names[k]: field for k, field in state.fields().items()})
            except SolveError as error:
                raise NumericalError(f"A solve in {name} has failed: {error}.") from None
            fields = {k: found.get(names[k]) or x.like() for k, x in state.fields().items()}
            result = np.ldexp(vector.get(State.of(fields, state.tracer_names)), exponent)
            if not np.isfinite(result).all():
                raise NumericalError(
                    f"{name} is not finite. Either it has outgrown the range of numbers, so take "
                    "fewer steps; or a kernel has no finite slope at these values."
                )
            return result

    def __repr__(self) -> str:
        return f"<Linearisation of {self.steps} step(s), on vectors of {self.shape[0]:,}>"
