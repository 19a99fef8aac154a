"""A chain: the kernel calls of one or more invokes, which are planned and replayed as a whole."""

import math
import struct
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from lfric_swe._infrastructure.fem.domain import Domain
from lfric_swe._infrastructure.fem.field import BORROWED_LEVEL, Field, capacity
from lfric_swe._infrastructure.mesh.base import Reals
from lfric_swe._infrastructure.mesh.stencils import Stencil
from lfric_swe.psy._backends.cpu.executor import HEADER
from lfric_swe.psy._backends.cpu.fingerprint import Fingerprint
from lfric_swe.psy._backends.cpu.generator import capacities
from lfric_swe.psy._backends.cpu.runs import Runs
from lfric_swe.psy._checks.debug.checker import Checker
from lfric_swe.psy._language.metadata import MAX, READ, SUM, Call, Plain
from lfric_swe.psy._planning.analysis import LoopPlan
from lfric_swe.psy._planning.planner import Link


class Loop(NamedTuple):
    """A kernel call's compiled code, and this rank's runs for it."""

    plan: LoopPlan
    runs: Runs
    entry: int  # the code's address
    ingredients: Fingerprint | None  # of a user's kernel, whose constants may change
    can_raise: bool  # the same on every rank
    checker: Checker | None  # for debugging


class Chain:
    """A sequence of loops, and which of their arguments are the same field.

    `regions` name the timer that each call counts in. It holds no field.
    """

    def __init__(
        self, domain: Domain, calls: Sequence[Call], loops: Sequence[Loop], regions: Sequence[str]
    ) -> None:
        self.loops, self.regions = loops, regions
        self.watched = [loop.ingredients for loop in loops if loop.ingredients]
        self.can_raise = any(loop.can_raise for loop in loops)
        self.programs: dict[Any, Any] = {}  # by how clean the fields are
        self.schedules: dict[Any, Any] = {}  # likewise, for a solver
        self.links: list[Link] = []
        self.first_words: list[int] = []  # of each loop
        self.field_words: list[list[int]] = []  # for each field, those that hold its address
        self.terms: dict[Any, list[Reals]] = {SUM: [], MAX: []}
        self.sum_widths: list[int] = []  # of each sum: its terms on one entity
        self.order: list[tuple[bool, int]] = []  # of results: whether a maximum, and which
        self._fixed: list[list[int]] = []  # of each loop: the words that no call changes
        numbers: dict[Field, int] = {}
        formats = "q" * HEADER
        for (kernel, values), (plan, runs, *_) in zip(calls, loops, strict=True):
            self.first_words.append(len(formats))
            uses = []
            for name, value in zip(kernel.passed, values, strict=True):
                if name in plan.fields:
                    if numbers.setdefault(value, len(numbers)) == len(self.field_words):
                        self.field_words.append([])
                    self.field_words[numbers[value]].append(len(formats))
                    uses.append((numbers[value], plan.fields[name]))
                if name not in plan.stencils:
                    formats += "d" if kernel.arguments[name] is Plain.SCALAR else "q"
            self.links.append(Link(plan, tuple(uses), _bytes_used(plan, runs)))
            fixed = [self._add_terms(domain, plan, name) for name in plan.reductions]
            fixed += [
                capacity(domain, entity, BORROWED_LEVEL if borrowed else domain.outermost_level)
                for entity, borrowed in capacities(plan).values()
            ]
            self._fixed.append(fixed)
            formats += "q" * len(fixed)
        self._format = struct.Struct(formats)
        self.written = {
            k for link in self.links for k, use in link.fields if use.access is not READ
        }

    def is_outdated(self) -> bool:
        """Whether a constant or a helper of some user's kernel has changed."""
        return any(ingredients.is_outdated() for ingredients in self.watched)

    def words(self, header: Sequence[int], calls: Sequence[Call]) -> bytes:
        """The walker's block of words: the header, then each call's addresses and numbers."""
        words: list[Any] = list(header)
        for (_, values), fixed in zip(calls, self._fixed, strict=True):
            for value in values:
                if isinstance(value, Field):
                    words.append(value.address)
                elif isinstance(value, np.ndarray):
                    words.append(value.ctypes.data)
                elif not isinstance(value, Stencil):
                    words.append(value)
            words += fixed
        return self._format.pack(*words)

    def _add_terms(self, domain: Domain, plan: LoopPlan, name: str) -> int:
        """Allocate a reduction's terms and return their address. Only the owned ones count."""
        use, access = next(iter(plan.fields.values())), plan.reductions[name]
        width = math.prod(use.shape) if plan.kernel.over is None else 1
        if width > 1 and use.component_major:
            raise TypeError(
                f"{plan.kernel.name}: a pointwise reduction takes fields, not operators"
            )
        size = width * capacity(domain, plan.entity, domain.outermost_level)
        terms = np.full(size, -np.inf if access is MAX else 0.0)
        self.order.append((access is MAX, len(self.terms[access])))
        self.terms[access].append(terms[: width * domain.partition.numbering[plan.entity].owned])
        if access is SUM:
            self.sum_widths.append(width)
        return terms.ctypes.data


def _bytes_used(plan: LoopPlan, runs: Runs) -> int:
    return sum(
        np.dtype(use.dtype).itemsize
        * math.prod(use.shape)
        * (runs.columns.count(use.via) if use.via else 1)
        for use in plan.fields.values()
    )
