"""Krylov solvers for systems on several fields. Unlike `lfric_swe.psy`, this starts PETSc."""

# ruff: noqa: E402
from lfric_swe._infrastructure.parallel.startup import world

# Left to start itself on import, PETSc would take over the signals that stop a job cleanly.
world()

from lfric_swe._infrastructure.fem.solving import SolverSettings
from lfric_swe._infrastructure.solvers.assembled import Coupling, Entries
from lfric_swe._infrastructure.solvers.krylov import KrylovSolver
from lfric_swe._infrastructure.solvers.shell import LinearMap
from lfric_swe._infrastructure.solvers.vectors import Blocks, Vector

__all__ = ["Blocks", "Coupling", "Entries", "KrylovSolver", "LinearMap", "SolverSettings", "Vector"]
