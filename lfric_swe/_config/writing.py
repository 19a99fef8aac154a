"""Settings written out again."""

from lfric_swe._config.schema import GROUPS, KEYS, Config


def to_namelist(config: Config) -> str:
    """Every setting in use, as a namelist that loads to an equal Config."""
    # Given beside a mesh file, edge_cells would win over it.
    left_out = "cubedsphere_mesh.edge_cells" if config.base_mesh.filename else ""
    lines = []
    for group in GROUPS:
        names = [name for name in KEYS if name.startswith(f"{group}.") and name != left_out]
        body = [f"  {name.partition('.')[2]} = {fortran(config.value(name))}" for name in names]
        if body:
            lines += [f"&{group}", *body, "/"]
    return "\n".join(lines) + "\n"


def science_settings(config: Config) -> dict[str, object]:
    """The settings that a restart must not change, by "group.key"."""
    return {name: config.value(name) for name, key in KEYS.items() if key.science}


def fortran(value: object) -> str:
    """A value as a namelist spells it."""
    if isinstance(value, bool):
        return ".true." if value else ".false."
    if isinstance(value, str):
        return "'" + value.replace("'", "''") + "'"
    if isinstance(value, tuple):
        return ", ".join(map(fortran, value)) or "''"
    return repr(value)
