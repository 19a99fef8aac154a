"""A chain with one set of values: ready to run now, or for a solver to run many times."""

import ctypes
import functools
from collections.abc import Callable, Sequence
from operator import attrgetter

from lfric_swe._infrastructure.fem.domain import Domain
from lfric_swe._infrastructure.fem.field import Field
from lfric_swe._infrastructure.mesh.partition import OWNED
from lfric_swe.psy._backends.cpu.block import Chain
from lfric_swe.psy._backends.cpu.executor import FAILED_ROW, FAILURE, WALKER
from lfric_swe.psy._backends.cpu.failures import agreed_failure
from lfric_swe.psy._backends.cpu.program import Program
from lfric_swe.psy._language.metadata import Call

Levels = tuple[int, ...]  # to which each of a chain's fields is clean

_clean = attrgetter("clean")


class Schedule:
    """The programs for successive replays, of which the last serves for all the rest."""

    def __init__(self, programs: list[Program]) -> None:
        self.programs = programs
        words = [word for program in programs for word in (program.address, program.length)]
        self._words = (ctypes.c_int64 * len(words))(*words)
        self.table = ctypes.addressof(self._words)


class Replay:
    """A chain, bound to its calls' fields and numbers. Every method is collective.

    `plan` makes the program for fields that start clean to the given levels.
    """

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

    def program(self) -> Program:
        """The program for the fields' halos as they now are."""
        key = (self._domain.timers.current, tuple(map(_clean, self.fields)))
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
        elif program.exchanges:
            traffic = domain.timers.traffic
            traffic.exchanges += times * program.exchanges
            traffic.messages += times * program.messages
            traffic.bytes += times * program.bytes
        for number, level in program.changes:
            fields[number].clean = level

    def raise_any_failure(self) -> None:
        """Raise what a kernel has met since this was last called."""
        chain, words = self.chain, self._words
        if words[FAILED_ROW] or chain.can_raise:
            row, words[FAILED_ROW] = words[FAILED_ROW], 0
            if error := agreed_failure(self._domain.comm, chain, row, words[FAILURE]):
                for number in chain.written:  # Loops were cut short.
                    self.fields[number].clean = OWNED
                raise error

    def words_of(self, field: Field) -> list[int]:
        """The places in the block that hold a field's address."""
        return self.chain.field_words[self.fields.index(field)] if field in self.fields else []

    def schedule(self) -> Schedule:
        """A solve's programs. Each replay has a new argument, but coefficients are sent once."""
        if self._domain.rehearsing and not self._domain.rehearsing.planning:
            return Schedule([])
        self._words[FAILED_ROW] = 0  # in case the last solve raised for another of its maps
        key = (self._domain.timers.current, *map(_clean, self._coefficients))
        if key not in self.chain.schedules:
            self.chain.schedules[key] = self._plan_replays()
        return self.chain.schedules[key]

    def settle(self, schedule: Schedule, replays: int) -> None:
        """Note what so many replays of a schedule have done."""
        programs = schedule.programs
        if self._domain.rehearsing:
            replays = len(programs)
        for program in programs[:-1][:replays]:
            self.has_run(program)
        if replays >= len(programs) > 0:
            self.has_run(programs[-1], replays + 1 - len(programs))
        for field in self._work_space if programs else ():
            field.clean = OWNED
        self.raise_any_failure()

    @functools.cached_property
    def _work_space(self) -> list[Field]:
        return [self.fields[number] for number in self.chain.written]

    @functools.cached_property
    def _coefficients(self) -> list[Field]:
        return [f for f in self.fields if not f.borrowed and f not in self._work_space]

    def _plan_replays(self) -> Schedule:
        lasting = {self.fields.index(field) for field in self._coefficients}
        levels = [field.clean if k in lasting else OWNED for k, field in enumerate(self.fields)]
        programs: list[Program] = []
        while not programs or programs[-1].changes:
            programs.append(program := self._plan(self, tuple(levels)))
            program.changes = [(k, level) for k, level in program.changes if k in lasting]
            for number, level in program.changes:
                levels[number] = level
        return Schedule(programs)
