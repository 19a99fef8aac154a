"""Run under mpiexec: random programs on these ranks, however planned, against one plain rank."""

import sys
from contextlib import closing
from random import Random

from mpi4py import MPI
from random_chains import REACH, assert_same_bits, random_program, run, tiling

from lfric_swe._infrastructure.fem.domain import Domain
from lfric_swe._meshes.cubed_sphere import CubedSphere

# Cells along a panel, and the domain's options. The first partitions are narrower than any halo.
PLANS = [
    (4, {"deepest": 8, "check_halos": True}, None),
    (4, {"deepest": 8}, 256),
    (5, {}, None),
    (12, {"deepest": 4, "check_halos": True}, None),
    (12, {"deepest": 6}, 1024),
    (30, {}, 8192),
    (30, {"deepest": 5, "threads": 2}, 4096),
]

programs = int(sys.argv[1])
for number, (edge_cells, options, tile_bytes) in enumerate(PLANS):
    mesh, tiled = CubedSphere(edge_cells, 1.0), []
    alone = Domain(mesh, MPI.COMM_SELF, REACH, reproducible=True)
    shared = Domain(mesh, MPI.COMM_WORLD, REACH, reproducible=True, **options)
    with closing(alone), closing(shared):
        for seed in range(programs):
            program = random_program(Random(f"{MPI.COMM_WORLD.size} {number} {seed}"))
            reference = run(program, alone, chained=False)
            with tiling(tile_bytes, backwards=seed % 2) as threads:
                outcome = run(program, shared, chained=seed % 4 > 0)
            assert_same_bits(outcome, reference, f"{PLANS[number]} {program}")
            tiled += threads
    assert not tile_bytes or shared.threads in MPI.COMM_WORLD.allreduce(tiled), "nothing was tiled"
print("agreed")
