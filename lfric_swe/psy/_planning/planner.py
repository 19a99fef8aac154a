"""Choose where a chain of loops exchanges halos, and how far into the halo each loop runs.

Walking backwards from a loop gives the depth to which each earlier one must run for one exchange
before them all to do: PSyclone's redundant computation. Depth costs arithmetic and an exchange
costs a wait, so the chain is cut where their estimated sum is least. Nothing here depends on the
rank, and no choice changes a bit of the result.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from lfric_swe._infrastructure.mesh.partition import OWNED, Entity
from lfric_swe.psy._language.metadata import READ
from lfric_swe.psy._planning.analysis import FieldUse, LoopPlan

# Estimates in nanoseconds. Ranks drift apart in proportion to their work, and an exchange waits for
# the slowest, so it costs more on a large partition.
_EXCHANGE, _EXCHANGE_PER_CELL = 15_000, 3.0
_SEND_A_VALUE, _USE_A_BYTE = 1.5, 0.025


class Link(NamedTuple):
    """One loop of a chain."""

    plan: LoopPlan
    fields: tuple[tuple[int, FieldUse], ...]  # each argument's number among the chain's fields
    bytes_used: int  # for each entity, through stencils too


class Stage(NamedTuple):
    """An exchange, and the loops that it serves."""

    exchange: dict[int, int]  # the level to which each dirty field is made clean
    first: int
    levels: tuple[int, ...]  # to which the loops run, from `first` on


class _Choice(NamedTuple):
    cost: float
    stages: tuple[Stage, ...]
    clean: tuple[int, ...]


def choose_depths(
    links: Sequence[Link], clean: tuple[int, ...], width: int
) -> tuple[tuple[Stage, ...], tuple[int, ...]]:
    """The cheapest stages for fields that start at the levels `clean`, and their final levels.

    Partitions are taken to be `width` cells square.
    """
    layer_values = {
        field: _per_layer(use.entity, width) * math.prod(use.shape)
        for link in links
        for field, use in link.fields
    }
    wait = _EXCHANGE + _EXCHANGE_PER_CELL * width**2
    best = [_Choice(0.0, (), clean)]  # for each number of the chain's first loops
    for end in range(1, len(links) + 1):
        options = []
        for first, levels, demand, work in _stages_ending(links, end, width):
            before = best[first]
            dirty = {field: level for field, level in demand.items() if level > before.clean[field]}
            sending = _SEND_A_VALUE * sum(layer_values[k] * level for k, level in dirty.items())
            cost = before.cost + work + (wait + sending if dirty else 0.0)
            options.append((cost, first, levels, dirty))
        cost, first, levels, dirty = min(options, key=lambda option: option[:2])
        stage, before = Stage(dirty, first, levels), best[first]
        best.append(
            _Choice(cost, (*before.stages, stage), _clean_after(stage, links, before.clean))
        )
    return best[-1].stages, best[-1].clean


def _stages_ending(
    links: Sequence[Link], end: int, width: int
) -> Iterator[tuple[int, tuple[int, ...], dict[int, int], float]]:
    """Ever longer stages: the first loop, the levels, what must be clean, and the work's cost."""
    demand: dict[int, int] = {}
    levels: tuple[int, ...] = ()
    work = 0.0
    for first in reversed(range(end)):
        plan, fields, bytes_used = links[first]
        level = plan.levels.start
        for field, use in fields:
            if use.access is not READ and (wanted := demand.pop(field, OWNED)):
                lost = wanted - use.leaves(wanted)  # increments leave their last level partial
                level = max(level, wanted + lost)
        if level not in plan.levels:
            return
        for field, use in fields:
            if (needed := use.needs(level)) > demand.get(field, OWNED):
                demand[field] = needed
        levels = (level, *levels)
        layers = max(level - 1, level / 4)  # annexed dofs are a fraction of a layer
        work += _USE_A_BYTE * bytes_used * _per_layer(plan.entity, width) * layers
        yield first, levels, demand, work


def _clean_after(stage: Stage, links: Sequence[Link], clean: tuple[int, ...]) -> tuple[int, ...]:
    levels = [stage.exchange.get(field, level) for field, level in enumerate(clean)]
    for link, level in zip(links[stage.first :], stage.levels, strict=False):
        for field, use in link.fields:
            if use.access is not READ:
                levels[field] = use.leaves(level)
    return tuple(levels)


def _per_layer(entity: Entity, width: int) -> int:
    """Roughly how many entities one halo layer has, round a square of `width` cells."""
    return 4 * width * (2 if entity is Entity.EDGES else 1)
