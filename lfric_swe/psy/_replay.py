"""A chain with one set of values: ready to run now, or for a solver to run many times."""

import ctypes
from collections.abc import Callable, Sequence
from operator import attrgetter

from lfric_swe._infrastructure.fem.domain import Domain
from lfric_swe._infrastructure.fem.field import Field
from lfric_swe._infrastructure.mesh.partition import OWNED
from lfric_swe.psy._chain import Chain
from lfric_swe.psy._metadata import Call
from lfric_swe.psy._program import Program
from lfric_swe.psy._walker import FAILED_ROW, WALKER

Levels = tuple[int, ...]  # to which each of a chain's fields is clean
Schedule = list[Program]  # for successive replays; the last serves for all the rest

_clean = attrgetter("clean")


class Replay:
    """`plan` makes the program for fields that are so clean. Every method is collective."""

    def __init__(
        self,
        domain: Domain,
        chain: Chain,
        calls: Sequence[Call],
        header: Sequence[int],
        plan: Callable[["Replay", Levels], Program],
    ) -> None:
        self._domain, self._plan, self.chain, self.calls = domain, plan, chain, calls
        values = (value for _, values in calls for value in values)
        self.fields = list(dict.fromkeys(value for value in values if isinstance(value, Field)))
        packed = chain.words(header, calls)
        self._words = (ctypes.c_int64 * (len(packed) // 8)).from_buffer_copy(packed)
        self.block, self.walker = ctypes.addressof(self._words), header[WALKER]

    def program(self, clean: Levels | None = None) -> Program:
        """For the fields as clean as they are now, or as given."""
        key = (self._domain.timers.current, clean or tuple(map(_clean, self.fields)))
        program = self.chain.programs.get(key)
        if program is None:
            program = self.chain.programs[key] = self._plan(self, key[1])
        return program

    def has_run(self, program: Program, times: int = 1) -> None:
        """Note what a program has done. In a rehearsal, pretend that it has."""
        domain, fields = self._domain, self.fields
        if rehearsal := domain.rehearsing:
            for field in fields:
                rehearsal.clean.setdefault(field, OWNED if field.borrowed else field.clean)
        elif self._words[FAILED_ROW]:
            raise RuntimeError("a kernel or a halo exchange failed")
        elif program.exchanges:
            traffic = domain.timers.traffic
            traffic.exchanges += times * program.exchanges
            traffic.messages += times * program.messages
            traffic.bytes += times * program.bytes
        for number, level in program.changes:
            fields[number].clean = level

    def words_of(self, field: Field) -> list[int]:
        """Those of the block that hold a field's address."""
        return self.chain.field_words[self.fields.index(field)] if field in self.fields else []

    def schedule(self) -> Schedule:
        """For a solver. Each replay has a new argument, but coefficients are exchanged once."""
        if self._domain.rehearsing and not self._domain.rehearsing.planning:
            return []
        key = (self._domain.timers.current, *map(_clean, self.fields))
        if key not in self.chain.schedules:
            fleeting = self._fleeting()
            levels = [OWNED if k in fleeting else f.clean for k, f in enumerate(self.fields)]
            schedule: Schedule = []
            while not schedule or schedule[-1].changes:
                schedule.append(self._plan(self, tuple(levels)))
                schedule[-1].changes = [c for c in schedule[-1].changes if c[0] not in fleeting]
                for number, level in schedule[-1].changes:
                    levels[number] = level
            self.chain.schedules[key] = schedule
        return self.chain.schedules[key]

    def settle(self, schedule: Schedule, replays: int) -> None:
        """Note what so many replays of a schedule have done."""
        for program in schedule[:-1][: len(schedule) if self._domain.rehearsing else replays]:
            self.has_run(program)
        if schedule:
            self.has_run(schedule[-1], max(0, replays + 1 - len(schedule)))
            for number in self.chain.written:
                self.fields[number].clean = OWNED

    def _fleeting(self) -> set[int]:
        return self.chain.written | {k for k, field in enumerate(self.fields) if field.borrowed}
