"""Run alone or under mpiexec: random programs on the device and on the CPU."""

import sys
from contextlib import closing
from pathlib import Path
from random import Random

sys.path.append(str(Path(__file__).parents[1] / "psy"))

import pytest
from mpi4py import MPI
from random_chains import REACH, random_program, run
from under_test import DEVICE
from users_kernels import choosy, negate

from lfric_swe._infrastructure.fem.domain import Domain
from lfric_swe._meshes.cubed_sphere import CubedSphere
from lfric_swe.psy import V1, V2, Field, invoke
from lfric_swe.psy._backends.gpu.choice import place_on_node

COMM = MPI.COMM_WORLD


def outcome(device, seeds=range(12), **options):
    """The reductions, the fields as far as they are said to be clean, and the bytes sent."""
    options = {"deepest": 5, "reproducible": True, **options}
    domain, found = Domain(CubedSphere(7, 1.0), COMM, REACH, device=device, **options), []
    with closing(domain):
        for seed in seeds:
            fields, reductions = run(random_program(Random(seed)), domain, chained=seed % 4 > 0)
            clean = [field.data[: field.numbering.ends[field.clean]] for field in fields.values()]
            found.append((reductions, [values.tobytes() for values in clean]))
        return found, domain.timers.traffic.bytes


def main():
    assert place_on_node(COMM) == place_on_node(MPI.COMM_SELF) == COMM.rank
    cpu = outcome("cpu")
    assert any(reductions for reductions, _ in cpu[0]) and (cpu[1] > 0) == (COMM.size > 1)
    assert outcome(DEVICE) == cpu
    assert outcome(DEVICE, check_halos=True) == cpu
    with closing(Domain(CubedSphere(21, 1.0), COMM, 2, device=DEVICE)) as domain:
        x, y = Field(domain, V1, (2,)), Field(domain, V1, (2,))
        ids = x.numbering.ids[: x.numbering.owned]
        x.assign(ids[:, None] + [1.0, -1.0])
        expected = [2 * COMM.allreduce(ids.sum()), 1 - COMM.allreduce(ids.min(), min)]
        for depth in (0, 2):  # A loop may go into the halo, but its terms there must not count.
            assert invoke(negate(y, x), halo_depth=depth) == expected
    with closing(Domain(CubedSphere(4, 1.0), COMM, 1, device=DEVICE)) as domain:
        x = Field(domain, V2)
        x.assign(-1.0 if COMM.rank == COMM.size - 1 else 1.0)
        with pytest.raises(ValueError, match="choosy raised ValueError: a negative value"):
            invoke(choosy(x))
    print("agreed")


if __name__ == "__main__":
    main()
