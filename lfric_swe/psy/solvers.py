"""Krylov solvers for systems on several fields. Unlike `lfric_swe.psy`, this imports PETSc."""

from lfric_swe._infrastructure.solvers.assembled import Coupling, Entries
from lfric_swe._infrastructure.solvers.krylov import KrylovSolver, SolverSettings
from lfric_swe._infrastructure.solvers.shell import LinearMap
from lfric_swe._infrastructure.solvers.vectors import Blocks, Vector

__all__ = ["Blocks", "Coupling", "Entries", "KrylovSolver", "LinearMap", "SolverSettings", "Vector"]
