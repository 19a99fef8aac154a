"""A program: a chain's exchanges and loops on this rank, as a table for the walker."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from lfric_swe._infrastructure.fem.domain import Domain
from lfric_swe._infrastructure.fem.field import Field
from lfric_swe._infrastructure.mesh.partition import OWNED, Entity
from lfric_swe._infrastructure.parallel.caches import cache_share
from lfric_swe._infrastructure.parallel.halo import Parcel
from lfric_swe._infrastructure.parallel.timers import HALO_WAIT
from lfric_swe.psy._backends.cpu.block import Chain
from lfric_swe.psy._backends.cpu.executor import LOOP, MPI_CALL, NARROW, PACK, UNPACK
from lfric_swe.psy._backends.cpu.runs import Phase, Rows, Runs
from lfric_swe.psy._backends.cpu.tiling import BandedRuns, Work, tile
from lfric_swe.psy._language.metadata import READ
from lfric_swe.psy._planning.planner import Stage, choose_depths

# As multiples of a rank's share of the cache: the least partition worth tiling, and a tile's size.
# Smaller tiles lose more, by restarting the processor's fetching ahead, than they gain.
TILE_ABOVE, TILE_SIZE = 4.5, 0.4
_BYTES_PER_CELL = 1000  # that a step goes through, roughly

_Row = tuple[int, ...]
_Step = tuple[int, int]  # a loop's place in the chain, and the level to which it runs


class Program:
    """The table for a chain whose `fields`, or any like them, start clean to the levels `before`.

    `fork` is the entry that shares work among threads, and `banded` cuts runs up for tiling.
    """

    def __init__(
        self,
        domain: Domain,
        chain: Chain,
        fields: Sequence[Field],
        before: tuple[int, ...],
        fork: int,
        banded: Callable[[Runs, int], BandedRuns],
    ) -> None:
        self._domain, self._chain, self._fork, self._banded = domain, chain, fork, banded
        self._kept: list[Any] = []  # what the table points to
        self._rows: list[_Row] = []
        self._threads = 1 if domain.debug else domain.threads  # Checks are made in Python.
        self.exchanges = self.messages = self.bytes = 0
        self.stages, after = choose_depths(chain.links, before, domain.partition_width)
        self.changes = [(k, level) for k, level in enumerate(after) if level != before[k]]

        self._entries = [loop.entry for loop in chain.loops]
        if domain.debug:
            self._check_loops(before)

        steps: list[_Step] = []
        arrival: list[_Row] = []
        for stage in self.stages:
            if stage.exchange and domain.halos.neighbours:
                self._add_loops(steps, fields, arrival)
                steps, arrival = [], self._start_exchange(stage, fields)
            steps += enumerate(stage.levels, stage.first)
        self._add_loops(steps, fields, arrival)
        self.address, self.length = self._keep(self._rows), len(self._rows)
        del self._rows

    def _check_loops(self, before: tuple[int, ...]) -> None:
        """Put each loop's checker in its place, telling it how clean its fields will be."""
        clean = dict(enumerate(before))
        for stage in self.stages:
            clean |= stage.exchange
            for place, level in enumerate(stage.levels, stage.first):
                checker, uses = self._chain.loops[place].checker, self._chain.links[place].fields
                assert checker
                self._entries[place] = checker.entry(tuple(clean[k] for k, _ in uses))
                clean |= {k: use.leaves(level) for k, use in uses if use.access is not READ}

    def _keep(self, rows: Sequence[_Row]) -> int:
        """The address of a table that lives as long as the program."""
        self._kept.append(np.array(rows, dtype=np.int64))
        return self._kept[-1].ctypes.data

    def _account(self, work: str, loop: int) -> int:
        return self._domain.timers.account(work, self._chain.regions[loop])

    def _start_exchange(self, stage: Stage, fields: Sequence[Field]) -> list[_Row]:
        """Add the rows that send, and return those that receive."""
        numbers = sorted(stage.exchange)
        exchange = self._domain.halos.exchange([(fields[k], stage.exchange[k]) for k in numbers])
        self.exchanges += 1
        self.messages += exchange.messages
        self.bytes += exchange.bytes
        packing, waiting = (self._account(work, stage.first) for work in ("packing", HALO_WAIT))
        start, finish = exchange.calls

        def copies(operation: int, parcels: list[Parcel]) -> list[_Row]:
            return [self._copy_row(operation, packing, numbers[p.field], p) for p in parcels]

        self._rows += [*copies(PACK, exchange.outgoing), (MPI_CALL, waiting, *start)]
        return [(MPI_CALL, waiting, *finish), *copies(UNPACK, exchange.incoming)]

    def _copy_row(self, operation: int, account: int, field: int, parcel: Parcel) -> _Row:
        self._kept.append(parcel)
        operation += NARROW * (parcel.values.itemsize == 4)
        addresses = (parcel.positions.ctypes.data, parcel.values.ctypes.data)
        return operation, account, self._chain.field_words[field][0], *addresses, len(parcel.values)

    def _add_loops(self, steps: list[_Step], fields: Sequence[Field], arrival: list[_Row]) -> None:
        """Add loops that need no exchange but one, which the rows of `arrival` complete."""
        loops = self._chain.loops
        for coloured, group in itertools.groupby(steps, lambda step: loops[step[0]].plan.coloured):
            stretch = list(group)
            tiles = None if coloured else self._tile(stretch, fields)
            if coloured or tiles:
                self._rows += arrival
                arrival = []
            for shares in tiles or ():
                self._add_shares([[(stretch[k][0], rows) for k, rows in work] for work in shares])
            for loop, level in () if tiles else stretch:
                for phase in self._phases(loop, level):
                    self._add_shares([[(loop, rows)] for rows in phase if len(rows)])
                    # Messages travel while the first loop works on its inner runs.
                    self._rows += arrival
                    arrival = []
                if self._domain.check_halos:
                    self._rows += self._poison_halo(loop, level, fields)

    def _phases(self, loop: int, level: int) -> list[Phase]:
        plan, runs, *_ = self._chain.loops[loop]
        copies = next((plan.stencils[u.copies] for u in plan.fields.values() if u.copies), None)
        return runs.phases(self._runs_level(level), self._threads, copies)

    def _runs_level(self, level: int) -> int:
        """The level whose runs a loop takes. With no halo all are alike, so one serves."""
        return level if self._domain.halos.neighbours else OWNED

    def _tile(self, stretch: list[_Step], fields: Sequence[Field]) -> list[list[Work]] | None:
        domain, links = self._domain, [self._chain.links[loop] for loop, _ in stretch]
        used = {number for link in links for number, _ in link.fields}
        size = sum(fields[k].rows * fields[k].width * fields[k].dtype.itemsize for k in used)
        cache = cache_share(domain.comm.size, domain.threads)
        owned = domain.partition.numbering[Entity.CELLS].owned
        checked = domain.check_halos or domain.debug
        if len(stretch) < 2 or owned * _BYTES_PER_CELL < TILE_ABOVE * cache or checked:
            return None
        cells = math.ceil(owned * TILE_SIZE * cache / size)
        runs = [
            self._banded(self._chain.loops[k].runs, self._runs_level(level)) for k, level in stretch
        ]
        return tile(domain.partition, links, runs, cells, domain.threads)

    def _add_shares(self, shares: Sequence[Sequence[tuple[int, Rows]]]) -> None:
        """Add work that threads may do at once. Only the first thread keeps accounts."""
        tables = [
            [self._loop_row(loop, rows, timed=not thread) for loop, rows in work]
            for thread, work in enumerate(shares)
        ]
        if len(tables) > 1:
            places = self._keep([(self._keep(table), len(table)) for table in tables])
            self._rows.append((LOOP, 0, self._fork, 0, places, len(tables)))
        elif tables:
            self._rows += tables[0]

    def _loop_row(self, loop: int, rows: Rows, timed: bool) -> _Row:
        self._kept.append(rows)
        plan, entry = self._chain.loops[loop].plan, self._entries[loop]
        account = self._account(plan.kernel.name, loop) if timed else 0
        return LOOP, account, entry, self._chain.first_words[loop], rows.ctypes.data, len(rows)

    def _poison_halo(self, loop: int, level: int, fields: Sequence[Field]) -> Iterator[_Row]:
        """Fill what a loop leaves out of date with NaN, so that any use of it shows."""
        for number, use in self._chain.links[loop].fields:
            field = fields[number]
            if use.access is not READ:
                ends = field.numbering.ends
                entities = np.arange(ends[use.leaves(level)], ends[field.outermost_level])
                stale = field.positions(entities).astype(np.uint32)
                nans = np.full(len(stale), np.nan, field.dtype)
                yield self._copy_row(UNPACK, 0, number, Parcel(number, stale, nans))
