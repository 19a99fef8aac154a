"""Run under mpiexec: two steps of each scheme, saved by rank 0."""

import sys

import numpy as np
from mpi4py import MPI

from lfric_swe import Model

EXACT = {"discretisation": "compatible_fe", "reproducible": True, "check_halos": True}
RUNS = [
    ("williamson5", {"vector_scheme": "recovered"}),
    ("williamson5", {"vector_scheme": "vorticity_supg", "divergence_penalty": 0.01}),
    ("vector_cylinder", {"vector_scheme": "upwind"}),
    ("vector_sphere", {"vector_scheme": "recovered", "reproducible": False}),
]

path, threads = sys.argv[1:]
results = {}
for case, settings in RUNS:
    loose = {"transport_tolerance": 1e-3, "si_tolerance": 0.1}  # few messages, for a busy machine
    settings = EXACT | loose | settings
    with Model(swe_test=case, edge_cells=5, threads=int(threads), **settings) as model:
        model.step(2)
        for name in ("geopot", "vorticity", "eastward_wind", "northward_wind"):
            results[f"{settings['reproducible']} {case} {settings['vector_scheme']} {name}"] = (
                model.field(name)
            )
if MPI.COMM_WORLD.rank == 0:
    np.savez(path, **results)
