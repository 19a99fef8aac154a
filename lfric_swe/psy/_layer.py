"""One domain's PSy layer: it plans each chain of invokes when first met, and then replays it."""

import ctypes
import sys
from collections.abc import Sequence
from operator import attrgetter
from typing import Any

import numpy as np

from lfric_swe._infrastructure.fem.domain import Domain
from lfric_swe._infrastructure.fem.field import Field
from lfric_swe._infrastructure.mesh.stencils import Stencil
from lfric_swe.psy._analysis import analyse
from lfric_swe.psy._chain import Chain, Loop
from lfric_swe.psy._listing import PREFACE, listing, name_fields
from lfric_swe.psy._loops import Loops
from lfric_swe.psy._metadata import MAX, SUM, Call
from lfric_swe.psy._program import Program

Invoke = tuple[tuple[Call, ...], int, str]  # its calls, its halo depth, and its timer's region

_MOST_BOUND = 64  # chains whose very values are remembered, and so kept alive
_clean = attrgetter("clean")


class _Bound:
    """A chain, with one set of values."""

    def __init__(self, chain: Chain, calls: Sequence[Call], header: Sequence[int]) -> None:
        self.chain, self.calls = chain, calls
        values = (value for _, values in calls for value in values)
        self.fields = list(dict.fromkeys(value for value in values if isinstance(value, Field)))
        block = chain.words(header, calls)
        self.words = (ctypes.c_int64 * (len(block) // 8)).from_buffer_copy(block)
        self.address = ctypes.addressof(self.words)
        # A solver's fields move from one of its vectors to another.
        self.moving = [
            (word, field)
            for field, words in zip(self.fields, chain.field_words, strict=True)
            for word in words
            if field.borrowed
        ]


class Layer:
    """Construction and `run_pending` are collective."""

    def __init__(self, domain: Domain) -> None:
        self._domain, self._loops = domain, Loops(domain)
        self._loop_for: dict[Any, Loop] = {}
        self._chains: dict[Any, Chain] = {}
        self._bound: dict[tuple[Invoke, ...], _Bound] = {}
        self._listed: list[tuple[str, Chain, list[str], Program]] = []

    def source(self) -> str:
        bodies: dict[str, str] = {}
        for caller, chain, names, program in self._listed:
            bodies.setdefault(listing("{}", chain, names, program.stages), caller)
        chains = [
            body.replace("{}", f"chain_{number}_{caller}", 1)
            for number, (body, caller) in enumerate(bodies.items())
        ]
        return "\n\n".join([PREFACE, *self._loops.sources(), *chains])

    def run_pending(self) -> list[float]:
        """Run the domain's waiting invokes, and return their reductions."""
        domain = self._domain
        invokes = tuple(domain.pending)
        domain.pending.clear()
        try:
            bound, hashable = self._bound.get(invokes), True
        except TypeError:  # One of the values is a table.
            bound, hashable = None, False
        bound = bound or self._bind(invokes, remember=hashable and domain.chained)
        chain, fields, timers = bound.chain, bound.fields, domain.timers
        if rehearsal := domain.rehearsing:
            if rehearsal.planning:
                for field in fields:
                    rehearsal.clean.setdefault(field, field.clean)
                for number, level in self._program(bound).changes:
                    fields[number].clean = level
            return [rehearsal.stand_in] * len(chain.order)

        program = chain.programs.get((timers.current, *map(_clean, fields))) or self._program(bound)
        for word, field in bound.moving:
            bound.words[word] = field.address
        if self._loops.walk(bound.address, program.address, program.length):
            raise RuntimeError("a kernel or a halo exchange failed")
        for number, level in program.changes:
            fields[number].clean = level
        if program.exchanges:
            traffic = timers.traffic
            traffic.exchanges += program.exchanges
            traffic.messages += program.messages
            traffic.bytes += program.bytes
        if not chain.order:
            return []
        results = domain.reductions.both(chain.terms[SUM], chain.terms[MAX])
        return [results[kind][place] for kind, place in chain.order]

    def _bind(self, invokes: tuple[Invoke, ...], remember: bool) -> _Bound:
        # The code depends on the kinds of the values, and on which fields are the same one.
        calls = [call for calls, _, _ in invokes for call in calls]
        regions = [region for calls, _, region in invokes for _ in calls]
        loops = [self._loop(call, depth) for calls, depth, _ in invokes for call in calls]
        numbers: dict[Field, int] = {}
        repeats = [
            numbers.setdefault(value, len(numbers))
            for _, values in calls
            for value in values
            if isinstance(value, Field)
        ]
        key = (*loops, *regions, *repeats)
        if key not in self._chains:
            self._chains[key] = Chain(self._domain, calls, loops, regions)
        bound = _Bound(self._chains[key], calls, self._loops.header)
        if remember:
            if len(self._bound) >= _MOST_BOUND:
                self._bound.clear()
            self._bound[invokes] = bound
        return bound

    def _loop(self, call: Call, halo_depth: int) -> Loop:
        kernel, values = call
        chained = self._domain.chained
        key: list[Any] = [kernel, halo_depth, chained]
        numbers: dict[Field, int] = {}
        for value in values:
            if isinstance(value, Field):
                key += (value.layout, numbers.setdefault(value, len(numbers)))
            elif isinstance(value, np.ndarray):
                key.append((value.shape, value.dtype, value.strides))
            else:
                key.append(value if isinstance(value, Stencil) else type(value))
        signature = tuple(key)
        if signature not in self._loop_for:
            plan = analyse(call, self._domain, halo_depth, chained)
            self._loop_for[signature] = self._loops.make(plan)
        return self._loop_for[signature]

    def _program(self, bound: _Bound) -> Program:
        domain, chain, loops = self._domain, bound.chain, self._loops
        key = (domain.timers.current, *map(_clean, bound.fields))
        if key not in chain.programs:
            chain.programs[key] = Program(domain, chain, bound.fields, loops.fork, loops.banded)
            self._listed.append((_caller(), chain, name_fields(bound.calls), chain.programs[key]))
        return chain.programs[key]


def _caller() -> str:
    """The nearest function that is not of this layer or those under it."""
    frame, inner = sys._getframe(), ("lfric_swe.psy", "lfric_swe._infrastructure")
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(inner):
        frame = frame.f_back
    return "".join(filter(str.isidentifier, frame.f_code.co_name)).strip("_")
