from lfric_swe._parallel.startup import world

world()  # before any module here imports PETSc
