"""Run under mpiexec: a few steps of each variant, saved by rank 0."""

import sys

import numpy as np
from mpi4py import MPI

from lfric_swe import Model

EXACT = {"reproducible": True, "tracers": ["cosine_bell", "uniform"], "tracer_limiter": True}
HIGH = {"discretisation": "mixed_fe_high_order"}
VARIANTS = {
    "default": {},
    "checked": {"check_halos": True},
    "exact": {**EXACT, "check_halos": True},
    "high": {**HIGH, "check_halos": True},
    "high_exact": {**HIGH, **EXACT},
}

path, threads, *chosen = sys.argv[1:]
results = {}
for variant in chosen or VARIANTS:
    with Model("williamson5", edge_cells=8, threads=int(threads), **VARIANTS[variant]) as model:
        model.step(2)
        for name in ("geopot", "vorticity", "eastward_wind", *VARIANTS[variant].get("tracers", ())):
            results[f"{variant} {name}"] = model.field(name)
        results[f"{variant} diagnostics"] = np.array([*model.diagnostics().values()])
if MPI.COMM_WORLD.rank == 0:
    np.savez(path, **results)
