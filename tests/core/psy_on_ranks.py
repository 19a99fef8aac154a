"""Run under mpiexec: the generated layer on these ranks against the same on one rank."""

import numpy as np
from mpi4py import MPI
from psy_kernels import add_to_corners, double_and_add, gather, sum_and_max

from lfric_swe._infrastructure.fem.domain import Domain
from lfric_swe._infrastructure.mesh.stencils import reconstruction_stencil
from lfric_swe._meshes.cubed_sphere import CubedSphere
from lfric_swe.psy import CELL_EDGES, CELL_VERTICES, V0, V1, V2, Field, Operator, invoke

MESH, DEPTH = CubedSphere(9, 1.0), 6


def noise(field):
    """Values over many magnitudes, so that the order of a sum shows, fixed by global number."""
    ids = field.numbering.ids
    values = np.sin(np.add.outer(ids, np.arange(field.width) / 7)) * 10.0 ** (ids % 7)[:, None]
    return values.reshape(len(ids), *field.shape)


def noisy(field):
    field.data[:] = np.nan
    field.assign(noise(field)[: field.numbering.owned])
    return field


def exercise(domain):
    x, v, e = (noisy(Field(domain, space)) for space in (V2, V0, V1))
    a, b, c, d = (Field(domain, V2) for _ in range(4))
    wide = reconstruction_stencil(4)
    invoke(add_to_corners(v, x), double_and_add(e, x), gather(a, v, CELL_VERTICES))
    totals = invoke(gather(b, e, CELL_EDGES), gather(c, b, wide), sum_and_max(c))
    invoke(gather(b, a, wide), halo_depth=3)
    sent = domain.timers.traffic.messages
    invoke(gather(d, b, wide))
    assert domain.timers.traffic.messages == sent, "redundant computation spares the exchange"
    fields = [dict(zip(f.numbering.ids, f.owned, strict=False)) for f in (v, e, a, c, d)]
    return fields, totals


def check_exchanges(domain):
    fields = [
        noisy(kind(domain, space, shape))
        for space in (V0, V1, V2)
        for kind, shape in ((Field, ()), (Field, (2, 3)), (Operator, (2, 3)))
    ]
    traffic = domain.timers.traffic
    for level in range(1, DEPTH + 2):
        for repeat in range(2):
            before = traffic.messages
            domain.halos.start(*((field, level) for field in fields))
            domain.halos.finish()
            assert traffic.messages - before <= len(domain.partition.neighbour_ranks) * (not repeat)
        for field in fields:
            end = field.numbering.ends[level]
            np.testing.assert_array_equal(field.data[:end], noise(field)[:end])
            assert np.isnan(field.data[end:]).all(), "only as deep as is needed"


alone, alone_totals = exercise(Domain(MESH, MPI.COMM_SELF, DEPTH, reproducible=True))
for threads in (1, 3):
    options = {"threads": threads, "reproducible": True, "check_halos": True}
    domain = Domain(MESH, MPI.COMM_WORLD, DEPTH, **options)
    fields, totals = exercise(domain)
    assert totals == alone_totals
    for mine, everything in zip(fields, alone, strict=True):
        assert mine.items() <= everything.items()
check_exchanges(domain)
print("agreed")
