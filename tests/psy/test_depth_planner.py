"""The planner's steps, followed forwards by the rules of access."""

import dataclasses

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mpi4py import MPI
from psy_kernels import gather
from random_chains import FIELDS, REACH, random_program

from lfric_swe._infrastructure.fem.domain import Domain
from lfric_swe._infrastructure.mesh.partition import ANNEXED, OWNED
from lfric_swe._meshes.cubed_sphere import CubedSphere
from lfric_swe.psy import CELL_NEIGHBOURS, CELLS, INC, READ, READINC, WRITE, Field
from lfric_swe.psy._planning.analysis import analyse
from lfric_swe.psy._planning.plan import Chain, Exchange, Link
from lfric_swe.psy._planning.planner import make_plan

# These calls are analysed, and never invoked.
pytestmark = pytest.mark.filterwarnings("ignore:this call of")

DEEPEST = 8
OUTERMOST = ANNEXED + DEEPEST
NAMES = [f"{kind}{k}" for kind in FIELDS for k in range(3)]


@pytest.fixture(scope="module")
def chain_of():
    domain = Domain(CubedSphere(4, 1.0), MPI.COMM_SELF, REACH, deepest=DEEPEST)
    fields = {name: Field(domain, FIELDS[name[0]][0], (), FIELDS[name[0]][1]) for name in NAMES}

    def link(place, kernel, values, depth, bytes_used):
        loop = analyse(kernel(*(fields.get(v, v) for v in values)), domain, depth, True)
        numbers = [NAMES.index(value) for value in values if value in fields]
        uses = tuple(zip(numbers, loop.fields.values(), strict=True))
        return Link(place, dataclasses.replace(loop, bytes_used=bytes_used), uses, "")

    yield lambda program, size: Chain(tuple(link(k, *s, size) for k, s in enumerate(program)), ())
    domain.close()


def level_read(use, level):
    """How far out a loop that runs to `level` relies on an argument's values."""
    if use.access is WRITE:
        return OWNED
    reach = max(level, ANNEXED) + use.via.extent if use.via else level
    reach -= use.access is INC  # the outermost sums are incomplete anyway
    return OWNED if use.entity is CELLS and reach == ANNEXED else reach


@settings(max_examples=8 * settings().max_examples)
@given(
    program=st.randoms(use_true_random=False).map(random_program),
    start=st.tuples(*[st.sampled_from([OWNED, ANNEXED, 3, OUTERMOST])] * len(NAMES)),
    width=st.integers(1, 400),
    bytes_used=st.sampled_from([8, 200, 5000]),
)
def test_every_loop_runs_once_on_clean_values_and_nothing_clean_is_sent(
    chain_of, program, start, width, bytes_used
):
    chain = chain_of(program, bytes_used)
    plan, clean, done = make_plan(chain, start, width), list(start), []
    for step in plan.steps:
        if isinstance(step, Exchange):
            for number, level in step.needs:
                assert clean[number] < level <= OUTERMOST
                clean[number] = level
            continue
        link, level = step.link, step.level
        assert level in link.loop.levels
        assert step.clean == tuple(clean[number] for number, _ in link.fields)
        assert all(clean[number] >= level_read(use, level) for number, use in link.fields)
        for number, use in link.fields:
            if use.access is not READ:
                clean[number] = level - (use.access in (INC, READINC))
        done.append(link)
    assert tuple(done) == chain.links and not isinstance(plan.steps[-1], Exchange)
    assert dict(enumerate(start)) | dict(plan.changes) == dict(enumerate(clean))


@pytest.mark.parametrize(("sweeps", "exchanges"), [(1, 1), (DEEPEST, 1), (DEEPEST + 1, 2)])
def test_cheap_sweeps_share_an_exchange_as_far_as_the_halo_goes(chain_of, sweeps, exchanges):
    program = [(gather, [f"c{k % 2}", f"c{1 - k % 2}", CELL_NEIGHBOURS], 0) for k in range(sweeps)]

    def count(bytes_used):
        plan = make_plan(chain_of(program, bytes_used), (OWNED,) * len(NAMES), 16)
        return sum(isinstance(step, Exchange) for step in plan.steps)

    assert count(bytes_used=8) == exchanges
    assert count(bytes_used=10**9) == sweeps, "dear loops are never repeated in the halo"
