"""Run alone or under mpiexec, with settings in JSON: print the checksums of some runs."""

import json
import sys

import numpy as np

from lfric_swe import InitialState, Model

KEYS = {"discretisation": "spectral_element", "edge_cells": 12, "nodes": 4}
CARRIED = {"tracers": ["slotted_cylinder"], "tracer_limiter": True, "thermal_swe": True}
ROUGH = np.random.default_rng(0).uniform(2e4, 3e4, 6 * 12**2)
RUNS = [
    {"swe_test": "williamson5", **CARRIED},
    {"swe_test": "planar_hill", "bits": 32},
    {"initial": InitialState(geopotential=ROUGH), **CARRIED},
]

for settings in RUNS:
    with Model(**KEYS, **settings, **json.loads(sys.argv[1])) as model:
        model.step(3)
        means = model.to_xarray()["vorticity"].values.tobytes()
        sys.stdout.write(f"{model._simulation.checksum()} {hash(tuple(means))}\n")
