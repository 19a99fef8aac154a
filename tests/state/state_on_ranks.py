"""Print digests of states that have been set, changed and forced. They ignore the ranks."""

import hashlib
import json
import warnings

import numpy as np
from mpi4py import MPI
from schemes_to_try import after, model_of

from lfric_swe import InputError

warnings.simplefilter("ignore")
digests = {}
for scheme in ("published", "rk4", "triangles", "plane"):
    with model_of(scheme, reproducible=True) as model:
        random, x = np.random.default_rng(1), after(model, 1)
        model.set_vector(x * random.uniform(0.999, 1.001, x.size))
        noise = random.normal(size=len(model.field("geopot")))
        model.increment(
            eastward_wind=1e-3 * noise * model.field("eastward_wind"), geopot=1e-6 * noise
        )
        snapshot = model.snapshot()
        x[0] = np.nan if MPI.COMM_WORLD.rank == MPI.COMM_WORLD.size - 1 else 0.0
        try:
            model.set_vector(x)
        except InputError:
            digests[scheme] = hashlib.sha256(after(model, 2)).hexdigest()
        model.restore(snapshot)
        model.add_tendency(lambda f, seconds: {"northward_wind": -1e-5 * f["northward_wind"]})
        digests[f"{scheme}, forced"] = hashlib.sha256(after(model, 2)).hexdigest()
if MPI.COMM_WORLD.rank == 0:
    print(json.dumps(digests))
