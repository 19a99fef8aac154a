"""Small runs of three layers. As a script, with settings in JSON, it prints their checksums."""

import json
import sys

import numpy as np

from lfric_swe import InitialState, Model

DENSITIES = [900.0, 950.0, 1000.0]
SCHEMES = {
    "published": {"discretisation": "mixed_fe", "edge_cells": 8},
    "high_order": {"discretisation": "mixed_fe_high_order", "edge_cells": 8},
    "spectral": {"discretisation": "spectral_element", "edge_cells": 8, "nodes": 4},
}


def hill(lon, lat):
    return 8000 * np.exp(-4 * (lon**2 + (lat - 0.5) ** 2))


def westerly(speed):
    return lambda lon, lat: speed * np.cos(lat)


OVER_A_HILL = InitialState(
    geopotential=[9e4, 6e4, 3e4],
    eastward_wind=[westerly(12), westerly(11), westerly(10)],
    surface_geopotential=hill,
    balance=True,
)


def over_a_hill(scheme, **more):
    return Model(**{"initial": OVER_A_HILL, "densities": DENSITIES, **SCHEMES[scheme], **more})


if __name__ == "__main__":
    FORCED = {"forcings": ["stirring", "drag", "hyperdiffusion", "relaxation", "moisture"]}
    CARRIED = {"thermal_swe": True, "initial_vapour": 0.01, "perturbation": 5.0}
    for scheme in SCHEMES:
        keys = FORCED | CARRIED | {"perturbation_kind": "balanced", "reproducible": True}
        with over_a_hill(scheme, **keys, **json.loads(sys.argv[1])) as model:
            model.step(3)
            water = model.diagnostics()["water"]
            sys.stdout.write(f"{scheme} {model._simulation.checksum()} {water.hex()}\n")
