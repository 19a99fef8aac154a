"""Krylov solvers: PETSc working directly on the memory of fields."""

from lfric_swe._infrastructure.parallel.startup import require_petsc

require_petsc()  # so that whatever imports a solver gives advice, and not a traceback
