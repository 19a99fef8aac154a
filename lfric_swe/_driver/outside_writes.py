"""Notice a write to the state between steps, through fields that a user's code has kept."""

import numpy as np

from lfric_swe._driver import snapshot
from lfric_swe._driver.simulation import Simulation
from lfric_swe._maths.sphere import Reals


class OutsideWrites:
    """Compares the state with a copy, which is made only while a user's code is about to run."""

    def __init__(self, simulation: Simulation) -> None:
        self._simulation = simulation
        self._copies: list[Reals] = []

    def remember(self) -> None:
        """Before control goes to a script or a callback."""
        simulation = self._simulation
        is_known = simulation.forcings.applied or simulation.has_users_parts
        fields = simulation.scheme.state.fields().values() if is_known else ()
        self._copies = [field.owned.copy() for field in fields]

    def take_up(self) -> None:
        """When it comes back: treat any change as `set_vector` would. Collective."""
        copies, self._copies, simulation = self._copies, [], self._simulation
        if not copies or simulation.has_failed:
            return
        fields = simulation.scheme.state.fields().values()
        pairs = zip(fields, copies, strict=True)
        is_changed = not all(np.array_equal(field.owned, copy) for field, copy in pairs)
        if simulation.domain.reductions.maxima(np.array([float(is_changed)]))[0] > 0:
            written = [field.owned.copy() for field in fields]
            for field, values in zip(fields, copies, strict=True):
                field.assign(values)
            with snapshot.editing(simulation, "A write to the state between steps"):
                for field, values in zip(fields, written, strict=True):
                    field.assign(values)
