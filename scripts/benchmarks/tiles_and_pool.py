"""What tiling and the pool of huge pages gain: `tiles_and_pool.py EDGE_CELLS ROUNDS`.

Models with and without each take steps in turn, in one process. A second unchanged model shows how
much of a difference is noise.
"""

import random
import statistics
import sys
import time
from unittest import mock

from lfric_swe import Model
from lfric_swe._infrastructure.fem import pool
from lfric_swe._infrastructure.parallel.startup import world


def main(edge_cells: int, rounds: int) -> None:
    world()
    from lfric_swe.psy._backends.cpu import program

    variants = {
        "as shipped": mock.patch.object(pool, "_LARGE", pool._LARGE),
        "as shipped, again": mock.patch.object(pool, "_LARGE", pool._LARGE),
        "no tiling": mock.patch.object(program, "TILE_ABOVE", float("inf")),
        "no pool": mock.patch.object(pool, "_LARGE", 0),
    }
    models, seconds = {}, {name: [] for name in variants}
    for name, change in variants.items():
        with change:
            models[name] = Model("galewsky", edge_cells=edge_cells, dt=43200 / edge_cells)
            models[name].step(3)
    for _ in range(rounds):
        for name in random.sample(list(variants), len(variants)):
            with variants[name]:
                models[name].step()  # which brings this model's fields back into the cache
                began = time.process_time()
                models[name].step()
                seconds[name].append(time.process_time() - began)
    for name, taken in seconds.items():
        ratio = statistics.median(a / b for a, b in zip(taken, seconds["as shipped"], strict=True))
        print(f"{name}: {1000 * statistics.median(taken):.1f} ms, {ratio:.3f} times as long")
        models[name].close()


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
