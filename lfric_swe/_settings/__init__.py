"""Settings: typed keys that parts declare, read from a Fortran namelist or YAML.

Nothing here knows any case, mesh or scheme; `lfric_swe._catalogue` gathers those.
"""
