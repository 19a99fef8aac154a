"""Krylov solvers that work directly on the memory of fields: PETSc's, or else SciPy's."""
