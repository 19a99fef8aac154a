"""Look at finished or running jobs: maps, error norms and regridded files. No MPI."""

from lfric_swe._analysis.commands import add_commands

__all__ = ["add_commands"]
