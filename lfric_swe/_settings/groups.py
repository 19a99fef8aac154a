"""The type of a run's settings, which tells an editor or a type checker each key's type.

groups.pyi lists the groups and their keys. `_catalogue.key_types` generates it from the parts.
"""


class Settings:
    """Reads as `settings.GROUP.KEY`, as in `settings.timestepping.dt`."""
