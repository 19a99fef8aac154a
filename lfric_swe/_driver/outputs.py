"""The fields that a simulation can give, and those of them that `io.fields` asks for."""

from collections.abc import Callable, Collection, Iterable, Sequence

import numpy as np

from lfric_swe._equations.derived import derivations
from lfric_swe._equations.variables import RANK, STATIC
from lfric_swe._errors import InputError
from lfric_swe._io.variables import CELL_AREA, Variable
from lfric_swe._maths.sphere import Reals
from lfric_swe._settings.config import Config
from lfric_swe._settings.core import DEFAULT_FIELDS
from lfric_swe._settings.entries import suggestion


class Outputs:
    """The fields that parts declare, and those that follow from them, on the owned cells."""

    def __init__(
        self, declared: Sequence[tuple[Variable, Callable[[], Reals]]], config: Config, rank: int
    ) -> None:
        self._rank = rank
        self._config, names = config, [variable.name for variable, _ in declared]
        for name in names:
            if (*names, *config.mesh.coordinates).count(name) > 1:
                raise InputError(
                    f"{name!r} is one of the model's fields: rename that tracer or output field."
                )
        self._sources = {variable.name: source for variable, source in declared}
        self.variables = {variable.name: variable for variable, _ in declared}
        self.by_default = [variable for variable, _ in declared if variable not in STATIC]
        self._derived = derivations(self._sources)
        layers = config.layer_count
        self.variables |= {k: x.variable.in_layers(layers) for k, x in self._derived.items()}
        if not spelling(RANK.name, self.variables):  # A user's field may have that name.
            self.variables[RANK.name], area = RANK, self._sources[CELL_AREA.name]
            self._sources[RANK.name] = lambda: np.full_like(area(), rank)
        self.recorded = self.listed_in("io.fields")  # in a record of history.nc
        self.averaged = self.listed_in("io.mean_fields")
        if twice := [mean for x in self.averaged if (mean := x.time_mean().name) in self.variables]:
            raise InputError(f"io.mean_fields would write a second {twice[0]!r}: rename the first.")

    def own(self, name: str) -> Reals:
        """A new array of a field's present values. Collective."""
        with np.errstate(all="ignore"):
            if name in self._derived:
                return self._derived[name].values(self.own, self._config.planet.gravity)
            return self._sources[name]()

    def of(self, variables: Iterable[Variable]) -> dict[Variable, Reals]:
        return {variable: self.own(variable.name) for variable in variables}

    def frozen(self) -> "Outputs":
        """A copy of the present values, which outlives the simulation. Collective."""
        stored = (*self.by_default, *STATIC)
        copies = [(each, self.own(each.name).copy) for each in stored]
        return Outputs(copies, self._config, self._rank)

    def listed_in(self, key: str) -> list[Variable]:
        """The changing fields that a key names, in one order however they were listed."""
        offered, chosen = self.variables, set()
        for entry in self._config.value(key):
            # A script's tracer may have any name, so only other text is taken for a list.
            for word in [entry] if entry in offered else entry.replace(",", " ").split() or [""]:
                if word.lower() == DEFAULT_FIELDS:
                    chosen |= {*self.by_default}
                elif name := spelling(word, offered):
                    chosen.add(offered[name])
                elif word.lower() != "none" or key == "io.fields":
                    raise InputError(
                        f"{self._config.describe(key)}: this run has no field {word!r}."
                        f"{suggestion(word, offered)} It has {', '.join(offered)}; and "
                        f"'{DEFAULT_FIELDS}' stands for the usual ones."
                    )
        return [each for each in offered.values() if each in chosen and each not in STATIC]


def spelling(name: str, names: Collection[str]) -> str | None:
    """Which of the names is meant, perhaps in another case."""
    alike = (known for known in names if known.lower() == str(name).lower())
    return name if name in names else next(alike, None)
