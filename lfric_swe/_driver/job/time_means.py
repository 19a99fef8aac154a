"""The means of fields over the steps since the last record of history.nc."""

from collections.abc import Mapping

from lfric_swe._driver.outputs import Outputs
from lfric_swe._io.variables import Variable
from lfric_swe._maths.sphere import Reals

PREFIX = "sum_of_"  # marks their arrays in a checkpoint


class TimeMeans:
    """Each step counts with the values at its end, as it does in LFRic's output. Collective."""

    def __init__(self, outputs: Outputs) -> None:
        self._outputs, self.seconds = outputs, 0.0
        self.variables = [variable.time_mean() for variable in outputs.averaged]
        self._sums: dict[str, Reals] = {}  # of values times the lengths of their steps

    def add_step(self, dt: float) -> None:
        for variable in self._outputs.averaged:
            amount = dt * self._outputs.own(variable.name)
            self._sums[variable.name] = self._sums.get(variable.name, 0.0) + amount
        self.seconds += dt * bool(self._sums)

    def take(self) -> dict[Variable, Reals]:
        """The means, which then begin again. Over no step at all they are the present values."""
        own, seconds, sums = self._outputs.own, self.seconds, self._sums
        means = [sums[x.name] / seconds if seconds else own(x.name) for x in self._outputs.averaged]
        self.seconds, self._sums = 0.0, {}
        return dict(zip(self.variables, means, strict=True))

    def arrays(self) -> dict[str, Reals]:
        return {PREFIX + name: total.T for name, total in self._sums.items()}

    def restore(self, arrays: Mapping[str, Reals], seconds: float) -> None:
        """If the checkpoint's run averaged other fields, the means begin again here."""
        names = [variable.name for variable in self._outputs.averaged]
        if names and all(PREFIX + name in arrays for name in names):
            self._sums, self.seconds = {name: arrays[PREFIX + name].T for name in names}, seconds
