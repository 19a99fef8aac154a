"""Krylov solvers whose operators are invokes: PETSc's, or the model's own flexible GMRES."""
