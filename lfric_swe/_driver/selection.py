"""The fields that a simulation can give, and those of them that `io.fields` asks for."""

from collections.abc import Collection, Mapping, Sequence

from lfric_swe._errors import InputError
from lfric_swe._io.variables import Variable
from lfric_swe._maths.sphere import Reals
from lfric_swe._schemes.derived import derivations
from lfric_swe._schemes.prognostics import STATIC
from lfric_swe._settings.config import Config
from lfric_swe._settings.core import USUAL_FIELDS
from lfric_swe._settings.entries import suggestion


def offered_fields(usual: Collection[Variable]) -> dict[str, Variable]:
    """By name: a scheme's output, the static fields and whatever follows from them."""
    stored = {variable.name: variable for variable in (*usual, *STATIC)}
    return stored | {name: each.variable for name, each in derivations(stored).items()}


def field_values(variable: Variable, stored: Mapping[Variable, Reals], gravity: float) -> Reals:
    """The values of any of the `offered_fields`, from the stored ones."""
    if variable in stored:
        return stored[variable]
    named = {each.name: values for each, values in stored.items()}
    return derivations(named)[variable.name].values(named.__getitem__, gravity)


def spelling(name: str, names: Collection[str]) -> str | None:
    """Which of the names is meant, perhaps in another case."""
    alike = (known for known in names if known.lower() == str(name).lower())
    return name if name in names else next(alike, None)


def recorded_fields(config: Config, usual: Sequence[Variable]) -> list[Variable]:
    """What a record of history.nc holds, in one order however they were listed."""
    offered, chosen = offered_fields(usual), set()
    for entry in config.io.fields:
        # A script's tracer may have any name, so only other text is taken for a list.
        for word in [entry] if entry in offered else entry.replace(",", " ").split() or [""]:
            if word.lower() == USUAL_FIELDS:
                chosen |= {*usual}
            elif name := spelling(word, offered):
                chosen.add(offered[name])
            else:
                raise InputError(
                    f"{config.describe('io.fields')}: this run has no field {word!r}."
                    f"{suggestion(word, offered)} It has {', '.join(offered)}; and "
                    f"'{USUAL_FIELDS}' stands for the usual ones."
                )
    return [each for each in offered.values() if each in chosen and each not in STATIC]
