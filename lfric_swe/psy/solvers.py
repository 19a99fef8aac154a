"""Krylov solvers for systems on several fields. Unlike `lfric_swe.psy`, this starts any PETSc."""

# ruff: noqa: E402
from typing import TYPE_CHECKING

from lfric_swe._infrastructure.parallel.startup import has_petsc, world

# Left to start itself on import, PETSc would take over the signals that stop a job cleanly.
world()

from lfric_swe._infrastructure.fem.solving import Coupling, Entries, SolverSettings
from lfric_swe._infrastructure.solvers.vectors import Blocks, LinearMap, Vector

if TYPE_CHECKING or has_petsc():
    from lfric_swe.psy._solvers.krylov import KrylovSolver
else:
    from lfric_swe.psy._solvers.serial import SciPySolver as KrylovSolver

__all__ = ["Blocks", "Coupling", "Entries", "KrylovSolver", "LinearMap", "SolverSettings", "Vector"]
