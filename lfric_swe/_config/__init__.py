"""Settings: one typed schema, read from a Fortran namelist or YAML."""

from lfric_swe._config.examples import example_names, example_text
from lfric_swe._config.loading import load, parse_overrides
from lfric_swe._config.schema import Config
from lfric_swe._config.writing import science_settings, to_namelist

__all__ = [
    "Config",
    "example_names",
    "example_text",
    "load",
    "parse_overrides",
    "science_settings",
    "to_namelist",
]
