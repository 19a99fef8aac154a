"""Make a model on each group of ranks in turn: models_on_groups.py 0 1,2 all"""

import sys

from mpi4py import MPI

from lfric_swe import Model

world, states = MPI.COMM_WORLD, []
for group in sys.argv[1:]:
    is_member = group == "all" or str(world.rank) in group.split(",")
    comm = None if group == "all" else world.Split(is_member)
    if is_member:
        with Model("williamson5", edge_cells=6, reproducible=True, comm=comm) as model:
            model.step(2)
            states.append(model.get_vector().tobytes())
states = world.allreduce(states)
if world.rank == 0:
    print(len(states), "states of", len(set(states)), "kind")
