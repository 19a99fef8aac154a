"""Run on 2 ranks: summary.json's traffic in a few steps, beside counts that are not the model's."""

import json
import sys
from pathlib import Path
from unittest import mock

import numpy as np
from mpi4py import MPI

from lfric_swe import Model
from lfric_swe._infrastructure.parallel.reductions import Reductions
from lfric_swe._infrastructure.parallel.startup import world

VARIANTS = {
    "default": ("", {}),
    "gmres": ("", {"si_method": "gmres"}),
    "restarted": ("", {"gcrk": 2}),
    "bicgstab": ("", {"si_method": "bicgstab"}),
    "gcr": ("", {"si_method": "gcr"}),
    "reproducible": ("", {"reproducible": True}),
    "jacobi": ("-pc_type jacobi", {}),
    "explicit": ("", {"discretisation": "p1nc_p1", "refinements": 2}),
}


class Counting(MPI.Intracomm):
    """The communicator of the model's own reductions."""

    reductions = 0

    def Allreduce(self, *arguments):
        Counting.reductions += 1
        return super().Allreduce(*arguments)

    def Iallreduce(self, *arguments):
        Counting.reductions += 1
        return super().Iallreduce(*arguments)


def totals(folder, steps, options, settings):
    from petsc4py import PETSc
    from watched_solver import petsc_options

    event = PETSc.Log.Event("job")  # which has the counter that -log_view prints
    mesh = {} if "refinements" in settings else {"edge_cells": 8}
    given = {"timestep_end": steps, "write_diag": False, **mesh, **settings}
    with petsc_options(options), Model(swe_test="williamson5", **given) as model:
        before = Counting.reductions + event.getPerfInfo()["numReductions"]
        with event:
            model.run(output_dir=folder, overwrite=True)
        counted = Counting.reductions + event.getPerfInfo()["numReductions"] - before
    COMM.Barrier()
    traffic = json.loads((folder / "summary.json").read_text())["traffic"]
    reported = (steps * traffic[name]["max"] for name in ("global_sums", "exchanges", "messages"))
    return np.array([counted, *reported])


COMM, folder = world(["-log_view", ":/dev/null"]), Path(sys.argv[1])
mock.patch(
    "lfric_swe._infrastructure.fem.domain.Reductions",
    lambda comm, *others: Reductions(Counting(comm), *others),
).start()
found = {}
for name, variant in VARIANTS.items():
    # The difference leaves out what a job does only at its start and its end.
    extra = totals(folder, 5, *variant) - totals(folder, 2, *variant)
    keys = ("counted_sums", "global_sums", "exchanges", "messages")
    found[name] = dict(zip(keys, map(round, extra.tolist()), strict=True))
if COMM.rank == 0:
    (folder / "found.json").write_text(json.dumps(found))
