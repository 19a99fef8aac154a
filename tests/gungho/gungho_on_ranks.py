"""Run under mpiexec: jobs that between them take every option, to a given step."""

import sys
import warnings
from pathlib import Path

from lfric_swe import Model

FIELDS = ["geopot", "buoyancy", "wind", "q", "tracer_const", "tracer_pv", "tracer_step"]
FLOOR = {"field_names": FIELDS, "enforce_min_value": 6 * [False] + [True]}
SPHERE = {"swe_test": "williamson5", "edge_cells": 7, "coord_system": "native"}
PLANE = {"swe_test": "planar_hill", "edge_cells_x": 20, "edge_cells_y": 13, "u1": 1, "u2": -2}
VARIANTS = {
    "ffsl": {**SPHERE, **FLOOR, "horizontal_method": 2},
    "long_plane": {**PLANE, "dt": 0.05, "horizontal_method": 2, "horizontal_monotone": 4,
                   "mag1": 0.1, "omega": 0.1, "tracers": "tracer_step"},
    "substeps": {**SPHERE, **FLOOR, "swe_test": "galewsky", "cfl_mol_2d_stab": 0.05,
                 "cheap_update": True},
    "momentum": {**PLANE, "momentum_form": "momentum", "thermal_swe": True, "cheap_update": True,
                 "horizontal_monotone": 3, "upwind_side": "edge"},
    "explicit": {**PLANE, "time_scheme": "rk4", "thermal_swe": True},
}  # fmt: skip


def run(folder, last_step, threads=1, debug=False):
    for name, settings in VARIANTS.items():
        exact = {"reproducible": True, "check_halos": threads == 1, "timestep_end": last_step}
        with Model(threads=threads, debug=debug, **exact, **settings) as model:
            model.run(output_dir=Path(folder, name), restart=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    run(sys.argv[1], int(sys.argv[2]))
