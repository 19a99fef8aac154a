"""Settings: one typed schema, read from a Fortran namelist or YAML."""

from .examples import example_names, example_text
from .loading import load, parse_overrides
from .schema import Config
from .writing import science_settings, to_namelist

__all__ = [
    "Config",
    "example_names",
    "example_text",
    "load",
    "parse_overrides",
    "science_settings",
    "to_namelist",
]
