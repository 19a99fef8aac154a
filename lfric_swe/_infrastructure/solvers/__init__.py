"""What solvers are built from: vectors of fields, assembled matrices and PETSc's options."""
