"""A script that uses the parts of failing_parts.py, and may itself fail or go astray."""

import os
import sys

from failing_parts import fail_at
from mpi4py import MPI

from lfric_swe import Model
from lfric_swe._driver.roll_call import RollCall

RollCall.patience = 0.5
PLACE, RANK = os.environ["PLACE"], MPI.COMM_WORLD.rank


def tendency(fields, seconds):
    if seconds > 0:
        fail_at("tendency")
    return {}


def increment(lon, lat):
    fail_at("increment")
    return 0 * lat


with Model(swe_test="frail", forcings=["frail"], edge_cells=3) as model:
    model.add_callback(lambda model: fail_at("callback"))
    if PLACE == "tendency":
        model.add_tendency(tendency)
    fail_at("script")
    if PLACE == "exit" and RANK == 1:
        sys.exit("lost at exit")
    if PLACE == "own barrier":
        fail_at("own barrier")
        MPI.COMM_WORLD.Barrier()
    try:
        model.increment(geopot=increment)
        model.step(2)
    except Exception as error:  # which must not save a rank that has failed alone
        os.write(1, f"rank {RANK} caught {type(error).__name__}\n".encode())
        MPI.COMM_WORLD.Barrier()
    if PLACE == "lone call" and RANK == 0:
        model.field("geopot")
