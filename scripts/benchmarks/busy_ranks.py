"""Print, as JSON, each rank's processor seconds for a start as if every rank had its own core.

Ranks wait for compiling asleep. On too few cores they still poll for messages, which adds time.
"""

import json
import os
import time

from lfric_swe import Model
from lfric_swe._infrastructure.parallel.startup import world

if __name__ == "__main__":
    comm = world()
    vars(os)["sched_getaffinity"] = lambda _: set(range(comm.size))
    with Model("galewsky") as model:
        model.step()
    seconds = comm.allgather(time.process_time())
    if comm.rank == 0:
        print(json.dumps(seconds))
