"""A device's workspace: the fields and numbers of one set of calls."""

import itertools
from collections.abc import Sequence

import numpy as np

from lfric_swe._infrastructure.fem.field import Field
from lfric_swe._infrastructure.fem.mirrors import Mirror
from lfric_swe.psy._backends.cpu.addresses import WORD_BYTES
from lfric_swe.psy._backends.gpu.generator import number_counts
from lfric_swe.psy._backends.gpu.resources import Resources
from lfric_swe.psy._backends.gpu.summation import DeviceSummation
from lfric_swe.psy._language.metadata import Call
from lfric_swe.psy._planning.plan import Chain


class Layout:
    """What all the workspaces of one chain have in common."""

    def __init__(self, shared: Resources, chain: Chain) -> None:
        self.summation = DeviceSummation(shared, chain) if chain.reductions else None
        counts = [number_counts(link.loop) for link in chain.links]
        # For each scalar and table, its call and its place among that call's values.
        self.places = [
            (link.place, link.loop.kernel.passed.index(name))
            for link, names in zip(chain.links, counts, strict=True)
            for name in names
        ]
        sizes = (WORD_BYTES * sum(each.values()) for each in counts)
        # Where each link's numbers start among the chain's, in bytes.
        *self.starts, self.size = itertools.accumulate(sizes, initial=0)


class Workspace:
    def __init__(
        self,
        layout: Layout,
        calls: Sequence[Call],
        fields: Sequence[Field],
        mirrors: Sequence[Mirror],
        addresses: tuple[int, ...],
    ) -> None:
        self.layout, self.calls, self.fields = layout, calls, fields
        self.mirrors, self.addresses = mirrors, addresses  # of the fields, on the device
        given = (calls[call][1][place] for call, place in layout.places)
        self._numbers = [x if isinstance(x, np.ndarray) else np.float64(x).tobytes() for x in given]

    def numbers(self) -> bytes:
        """The scalars and tables, as they are now: a table's values may change between runs."""
        return b"".join(self._numbers)  # type: ignore[arg-type]
