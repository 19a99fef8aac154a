"""A compiled loop, tied to one rank's runs and ready to call."""

import ctypes
import functools
import math
import struct
from collections.abc import Callable
from typing import Any

import numpy as np

from lfric_swe._infrastructure.fem.domain import Domain
from lfric_swe._infrastructure.fem.field import Field, capacity
from lfric_swe._infrastructure.mesh.base import Ids
from lfric_swe._infrastructure.mesh.partition import Entity
from lfric_swe.psy._analysis import LoopPlan
from lfric_swe.psy._generator import changing_arguments
from lfric_swe.psy._metadata import MAX, Plain
from lfric_swe.psy._runs import Runs

_Entry = ctypes.PYFUNCTYPE(None, ctypes.c_int64, ctypes.c_int64, ctypes.c_int64)


class Loop:
    """`bind` the arguments, then call `everywhere`, or `inner` and `outer`, or each of `colours`.

    `entry` is the address of the compiled code, and `on_threads` what shares it out, if anything.
    """

    def __init__(
        self, plan: LoopPlan, runs: Runs, domain: Domain, entry: int, on_threads: Any
    ) -> None:
        self._runs, self._entry, self._on_threads = runs, entry, on_threads
        self._scratch, self.terms = {}, {}
        for name, access in plan.reductions.items():
            size, owned = _terms_layout(plan, domain)
            self._scratch[name] = np.full(size, -np.inf if access is MAX else 0.0)
            self.terms[name] = self._scratch[name][:owned]

        kinds = [plan.kernel.arguments[name] for name in changing_arguments(plan)]
        changing = struct.Struct("".join("d" if kind is Plain.SCALAR else "q" for kind in kinds))
        fixed = [array.ctypes.data for array in (*self._scratch.values(), runs.rows)]
        fixed += [capacity(domain, entity) for entity in Entity]
        self._words = np.array([0] * len(kinds) + fixed, dtype=np.int64)
        self.bind = functools.partial(changing.pack_into, self._words.data, 0)

        self.colours = [self._phase(cuts) for cuts in runs.phases]
        if not plan.coloured:
            self.inner, self.outer = self.colours
            self.everywhere = self._both if len(runs.rows) > runs.phases[0][-1] else self.inner

    def _both(self) -> None:
        self.inner()
        self.outer()

    def _phase(self, cuts: Ids) -> Callable[[], Any]:
        words, first, last = self._words.ctypes.data, int(cuts[0]), int(cuts[-1])
        if first == last:
            return tuple  # the cheapest way to do nothing
        if self._on_threads is not None:
            return functools.partial(self._on_threads, self._entry, words, cuts)
        return functools.partial(_Entry(self._entry), *map(ctypes.c_int64, (words, first, last)))


def _terms_layout(plan: LoopPlan, domain: Domain) -> tuple[int, int]:
    """Room for a reduction's terms, and how many of them are this rank's own."""
    use = next(iter(plan.fields.values()))
    width = math.prod(use.shape) if plan.kernel.over is None else 1
    if width > 1 and use.planar:
        raise TypeError(f"{plan.kernel.name}: a pointwise reduction takes fields, not operators")
    owned = domain.partition.numbering[plan.entity].owned
    return width * capacity(domain, plan.entity), width * owned


def spoil_dirty_halo(field: Field) -> None:
    """Fill what is out of date with NaN, so that any use of it shows."""
    field.data[field.numbering.ends[field.clean] :] = np.nan
