"""Settings written out again."""

from lfric_swe._settings.config import Config
from lfric_swe._settings.parts import KEYS


def to_namelist(config: Config) -> str:
    """Every setting in use, as a namelist that loads to an equal Config."""
    groups: dict[str, list[str]] = {}
    for name, value in config.values.items():
        group, _, key = name.partition(".")
        groups.setdefault(group, []).append(f"  {key} = {fortran(value)}\n")
    return "".join(f"&{group}\n{''.join(lines)}/\n" for group, lines in groups.items())


def science_settings(config: Config) -> dict[str, object]:
    """The settings that a restart must not change, by "group.key"."""
    return {name: value for name, value in config.values.items() if KEYS[name].science}


def fortran(value: object) -> str:
    """A value as a namelist spells it."""
    if isinstance(value, bool):
        return ".true." if value else ".false."
    if isinstance(value, str):
        return "'" + value.replace("'", "''") + "'"
    if isinstance(value, tuple):
        return ", ".join(map(fortran, value)) or "''"
    return repr(value)
