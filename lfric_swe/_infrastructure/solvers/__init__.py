"""Krylov solvers: PETSc working directly on the memory of fields."""
