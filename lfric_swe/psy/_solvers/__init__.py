"""Krylov solvers whose operators are recorded invokes: PETSc's, or else SciPy's."""
