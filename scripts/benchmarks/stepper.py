"""A rank that builds and steps models on request: `stepper.py SOCKET`. See turns.py.

It uses only the public API, so that it runs on any commit. Between requests it sleeps.
"""

import gc
import sys
import time
from multiprocessing.connection import Client, Connection

import lfric_swe


def serve(connection: Connection) -> None:
    model = None
    connection.send(lfric_swe.__file__)
    while request := connection.recv():
        if isinstance(request, dict):
            if model is not None:
                model.close()
                model = None
                gc.collect()
            model = lfric_swe.Model(**request)
            connection.send([])
        else:
            connection.send([_step(model) for _ in range(request)])


def _step(model: lfric_swe.Model) -> tuple[float, float]:
    began = time.perf_counter()
    model.step()
    return time.perf_counter() - began, model.diagnostics()["solver_iterations"]


if __name__ == "__main__":
    with Client(sys.argv[1]) as client:
        serve(client)
