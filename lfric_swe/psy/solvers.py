"""Krylov solvers for systems on several fields. Unlike `lfric_swe.psy`, this starts any PETSc."""

# ruff: noqa: E402
from lfric_swe._infrastructure.parallel.startup import world

# Left to start itself on import, PETSc would take over the signals that stop a job cleanly.
world()

from lfric_swe._infrastructure.fem.solving import Coupling, Entries, SolverSettings
from lfric_swe._infrastructure.solvers.vectors import Blocks, LinearMap, Vector
from lfric_swe.psy._solvers.krylov import KrylovSolver

__all__ = ["Blocks", "Coupling", "Entries", "KrylovSolver", "LinearMap", "SolverSettings", "Vector"]
