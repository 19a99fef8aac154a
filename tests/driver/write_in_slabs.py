"""Write a shuffled array by each route: write_in_slabs.py FOLDER"""

import sys
from pathlib import Path

import numpy as np
from mpi4py import MPI

from lfric_swe._io import arrays
from lfric_swe._io.blocks import FileBlocks

comm = MPI.COMM_WORLD
whole = np.arange(3.0 * 101).reshape(101, 3)
# Rank 0 owns nothing, and the others own cells from every block.
owned = np.array_split(np.random.default_rng(5).permutation(101), comm.size - 1)[comm.rank - 1]
owned = owned[: len(owned) if comm.rank else 0]
blocks = FileBlocks(comm, owned, 101)
block = blocks.from_owned(whole[owned])
assert np.array_equal(blocks.to_owned(block), whole[owned])

arrays.PIECE_BYTES = 100
for route, parallel in (("pieces", False), ("mpi_io", True)):
    path = Path(sys.argv[1], route)
    path.touch()
    comm.Barrier()
    arrays.in_parallel = lambda comm, path, parallel=parallel: parallel
    arrays.write_slabs(comm, path, {16: arrays.Slab(blocks.start, block)})
