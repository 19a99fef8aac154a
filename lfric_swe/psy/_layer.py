"""One domain's PSy layer: it plans each chain of invokes when first met, and then replays it."""

import re
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from lfric_swe._infrastructure.fem.domain import Domain
from lfric_swe._infrastructure.fem.field import Field
from lfric_swe._infrastructure.mesh.stencils import Stencil
from lfric_swe.psy._backends.cpu.block import Chain, Loop
from lfric_swe.psy._backends.cpu.compiler import Loops
from lfric_swe.psy._backends.cpu.program import Program
from lfric_swe.psy._language.metadata import MAX, SUM, Call
from lfric_swe.psy._listing import PREFACE, chain_source, name_fields
from lfric_swe.psy._planning.analysis import analyse
from lfric_swe.psy._solvers.maps import Levels, Replay

Invoke = tuple[tuple[Call, ...], int, str]  # its calls, its halo depth, and its timer's region

_MOST_REPLAYS = 64  # chains whose very values are remembered, and so kept alive


class Layer:
    """Runs a domain's invokes. Construction, and every method but `source`, are collective."""

    def __init__(self, domain: Domain) -> None:
        self._domain, self._loops = domain, Loops(domain)
        self._loop_for: dict[Any, Loop] = {}
        self._chains: dict[Any, Chain] = {}
        self._replays: dict[tuple[Invoke, ...], Replay] = {}
        self._is_recording = False
        self.c_function = self._loops.c_function
        self._listed: list[tuple[str, Chain, list[str], Program]] = []

    def source(self) -> str:
        """The loops and chains met so far, as `lfric-swe psy` prints them."""
        bodies: dict[str, str] = {}
        for caller, chain, names, program in self._listed:
            bodies.setdefault(chain_source("{}", chain, names, program.stages), caller)
        chains = [
            body.replace("{}", f"chain_{number}_{caller}", 1)
            for number, (body, caller) in enumerate(bodies.items())
        ]
        return "\n\n".join([PREFACE, *self._loops.sources(), *chains])

    def run_pending(self) -> list[float]:
        """Run the domain's waiting invokes, and return their reductions."""
        if self._is_recording:
            raise TypeError("a solver's map may not reduce, solve, or look at a field's values")
        return self.run(self._take_pending())

    def run(self, replay: Replay) -> list[float]:
        """Run invokes that have been taken or recorded, and return their reductions."""
        domain, chain = self._domain, replay.chain
        if rehearsal := domain.rehearsing:
            if rehearsal.planning:
                replay.has_run(replay.program())
            return [rehearsal.stand_in] * len(chain.order)
        program = replay.program()
        self._loops.walk(replay.block, program.address, program.length)
        replay.has_run(program)
        replay.raise_any_failure()
        if not chain.order:
            return []
        results = domain.reductions.sums_and_maxima(
            chain.terms[SUM], chain.terms[MAX], chain.sum_widths
        )
        return [results[is_maximum][place] for is_maximum, place in chain.order]

    def record(self, work: Callable[[], None]) -> Replay:
        """The invokes that `work` makes, which are not run."""
        self._domain.flush()
        with self._domain.chaining():
            self._is_recording = True
            try:
                work()
            finally:
                self._is_recording = False
            return self._take_pending()

    def _take_pending(self) -> Replay:
        domain = self._domain
        invokes = tuple(domain.pending)
        domain.pending.clear()
        try:
            replay, hashable = self._replays.get(invokes), True
        except TypeError:  # One of the values is a table.
            replay, hashable = None, False
        if replay is None or (replay.chain.watched and replay.chain.is_outdated()):
            replay = self._bind(invokes)
            if hashable and domain.chained:
                if len(self._replays) >= _MOST_REPLAYS:
                    self._replays.clear()
                self._replays[invokes] = replay
        return replay

    def _bind(self, invokes: tuple[Invoke, ...]) -> Replay:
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
        return Replay(self._domain, self._chains[key], calls, self._loops.header, self._plan)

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
        loop = self._loop_for.get(signature)
        if loop is None:
            plan = analyse(call, self._domain, halo_depth, chained)
            loop = self._loop_for[signature] = self._loops.make(plan)
        elif loop.ingredients and loop.ingredients.is_outdated():
            loop = self._loop_for[signature] = self._loops.make(loop.plan)
        return loop

    def _plan(self, replay: Replay, clean: Levels) -> Program:
        chain, loops = replay.chain, self._loops
        program = Program(self._domain, chain, replay.fields, clean, loops.fork, loops.banded)
        self._listed.append((_caller(), chain, name_fields(replay.calls), program))
        return program


def _caller() -> str:
    """The name of the nearest calling function that is not of this layer or those under it."""
    frame, inner = sys._getframe(), ("lfric_swe.psy", "lfric_swe._infrastructure")
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(inner):
        frame = frame.f_back
    return re.sub(r"\W", "", frame.f_code.co_name).strip("_")
