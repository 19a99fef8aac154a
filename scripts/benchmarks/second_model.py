"""`second_model.py EXAMPLE N...` prints, as JSON, the processor seconds of later models at each Cn.

It uses only the public interface, so that it also runs with an earlier commit.
"""

import json
import statistics
import sys
import time

from lfric_swe import Model

MODELS = 15


def seconds(example: str, n: int) -> float:
    """To make a model, take its first step, and close it."""
    began = time.process_time()
    with Model(example, edge_cells=n, dt=43200 / n) as model:
        model.step()
    return time.process_time() - began


if __name__ == "__main__":
    example, *sizes = sys.argv[1:]
    times = {n: [seconds(example, int(n)) for _ in range(1 + MODELS)] for n in sizes}
    print(json.dumps({n: statistics.median(each[1:]) for n, each in times.items()}))
