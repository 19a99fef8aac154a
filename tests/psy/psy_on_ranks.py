"""Run under mpiexec: the generated layer on these ranks against the same on one rank."""

import dataclasses
from unittest import mock

import numpy as np
from mpi4py import MPI
from psy_kernels import add_to_corners, double_and_add, gather, sum_and_max
from random_chains import noise, noisy

from lfric_swe._infrastructure.fem.domain import Domain
from lfric_swe._infrastructure.mesh.partition import ANNEXED
from lfric_swe._infrastructure.mesh.stencils import reconstruction_stencil
from lfric_swe._meshes.cubed_sphere import CubedSphere
from lfric_swe.psy import (
    CELL_EDGES,
    CELL_NEIGHBOURS,
    CELL_VERTICES,
    V0,
    V1,
    V2,
    Field,
    SimdField,
    invoke,
    setval_X,
)
from lfric_swe.psy._invoke import chained
from lfric_swe.psy._planning.plan import Sweep
from lfric_swe.psy._planning.planner import make_plan

MESH, DEPTH = CubedSphere(9, 1.0), 6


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
    """A loop that runs into the halo needs its arguments there, and no further."""
    kinds = [
        (Field, (), float),
        (Field, (2, 3), float),
        (SimdField, (2, 3), float),
        (Field, (), "f"),
    ]
    fields = [noisy(kind(domain, space, *rest)) for space in (V0, V1, V2) for kind, *rest in kinds]
    copies = [field.like() for field in fields]
    for depth in range(DEPTH + 1):
        for first in (True, False):
            before = domain.timers.traffic
            invoke(*map(setval_X, copies, fields), halo_depth=depth)
            traffic = domain.timers.traffic
            assert traffic.exchanges - before.exchanges == first
            assert traffic.messages - before.messages <= len(domain.halos.neighbours) * first
        for field in fields:
            end = field.numbering.ends[ANNEXED + depth]
            np.testing.assert_array_equal(field.data[:end], noise(field)[:end])
            assert np.isnan(field.data[end:]).all(), "only as deep as is needed"


def check_a_chain_exchanges_once(domain):
    a, b = noisy(Field(domain, V2)), Field(domain, V2)
    before = domain.timers.traffic.exchanges
    with chained(domain):
        for _ in range(2):
            invoke(gather(b, a, CELL_NEIGHBOURS))
            invoke(gather(a, b, CELL_NEIGHBOURS))
    assert domain.timers.traffic.exchanges == before + 1


def smooth_twice(around, check_halos):
    """The total after a chain that starts from a halo which an earlier loop left out of date."""
    domain = Domain(MESH, MPI.COMM_WORLD, DEPTH, check_halos=check_halos)
    a, b = noisy(Field(domain, V2)), Field(domain, V2)
    invoke(setval_X(b, a))
    with chained(domain):
        invoke(gather(a, b, CELL_NEIGHBOURS))
        invoke(gather(b, a, around))
        return invoke(sum_and_max(b))[0]


def check_a_missed_exchange_shows():
    def never_exchange(*arguments, **options):
        plan = make_plan(*arguments, **options)
        return dataclasses.replace(plan, steps=[s for s in plan.steps if isinstance(s, Sweep)])

    right = smooth_twice(CELL_NEIGHBOURS, check_halos=True)
    assert np.isfinite(right)
    understated = dataclasses.replace(CELL_NEIGHBOURS, extent=0)
    assert np.isnan(smooth_twice(understated, check_halos=True))
    with mock.patch("lfric_swe.psy._layer.make_plan", never_exchange):
        assert np.isnan(smooth_twice(CELL_NEIGHBOURS, check_halos=True))
        unnoticed = smooth_twice(CELL_NEIGHBOURS, check_halos=False)
    assert np.isfinite(unnoticed) and unnoticed != right


alone, alone_totals = exercise(Domain(MESH, MPI.COMM_SELF, DEPTH, reproducible=True))
for threads in (1, 3):
    options = {"threads": threads, "reproducible": True, "check_halos": True}
    domain = Domain(MESH, MPI.COMM_WORLD, DEPTH, **options)
    fields, totals = exercise(domain)
    assert totals == alone_totals
    for mine, everything in zip(fields, alone, strict=True):
        assert mine.items() <= everything.items()
check_exchanges(domain)
check_a_chain_exchanges_once(Domain(MESH, MPI.COMM_WORLD, 1, deepest=4))
check_a_missed_exchange_shows()
print("agreed")
