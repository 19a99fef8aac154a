"""Halo exchanges, with one message to and from each neighbour for any number of fields."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from lfric_swe._infrastructure.mesh.base import Ids, Reals
from lfric_swe._infrastructure.mesh.partition import Entity, Partition
from lfric_swe._infrastructure.parallel.mpi import MPI
from lfric_swe._infrastructure.parallel.timers import Traffic

_ALIGNMENT = 8  # bytes, of each field's place in a message


class Exchangeable(Protocol):
    """What an exchange needs of a field."""

    entity: Entity
    layout: int  # fields of one layout have the same `positions` and precision
    storage: NDArray[Any]
    clean: int

    def positions(self, entities: Ids) -> Ids: ...


Need = tuple[Exchangeable, int]  # a field, and the level to which it is to be made clean
_Zeros = Callable[[int], Reals]


class Segment(NamedTuple):
    """One field's part of one message."""

    field: int  # its place among the exchange's fields
    positions: NDArray[np.uint32]  # in that field's storage
    values: NDArray[Any]  # a view of the message


class Messages:
    """One exchange's buffers and persistent requests.

    To use it, fill `outgoing`, start the requests and wait for them, and then empty `incoming`.
    """

    def __init__(self) -> None:
        self.outgoing: list[Segment] = []
        self.incoming: list[Segment] = []
        self.requests: list[MPI.Prequest] = []
        self.traffic = Traffic(exchanges=1)

    def close(self) -> None:
        for request in self.requests:
            request.Free()


class _Route(NamedTuple):
    """The local entities that go to or come from one neighbour, and their levels in the halo."""

    entities: Ids
    levels: Ids


class Halos:
    """One partition's exchanges. Construction is collective over neighbours."""

    def __init__(self, comm: MPI.Comm, part: Partition) -> None:
        self._comm, self.neighbours = comm, part.neighbour_ranks
        self._sent: dict[Entity, list[_Route]] = {}
        self._received: dict[Entity, list[_Route]] = {}
        self._exchanges: dict[tuple[tuple[int, int], ...], Messages] = {}
        for entity in Entity if self.neighbours else ():
            self._find_routes(part, entity)

    def messages(self, needs: Sequence[Need], zeros: _Zeros = np.zeros) -> Messages:
        """The messages for any fields that are laid out as these are. `zeros` makes buffers."""
        key = tuple((field.layout, level) for field, level in needs)
        if key not in self._exchanges:
            self._exchanges[key] = self._make(needs, zeros)
        return self._exchanges[key]

    def refresh(self, field: Exchangeable, level: int) -> None:
        """Make one field clean, by an exchange that is not kept. Collective."""
        if self.neighbours and field.clean < level:
            once = self._make([(field, level)], np.zeros)
            for segment in once.outgoing:
                segment.values[:] = field.storage[segment.positions]
            MPI.Prequest.Startall(once.requests)
            MPI.Request.Waitall(once.requests)
            for segment in once.incoming:
                field.storage[segment.positions] = segment.values
            once.close()
        field.clean = max(field.clean, level)

    def close(self) -> None:
        while self._exchanges:
            self._exchanges.popitem()[1].close()

    def _make(self, needs: Sequence[Need], zeros: _Zeros) -> Messages:
        exchange = Messages()
        for routes, segments, make in (
            (self._received, exchange.incoming, self._comm.Recv_init),
            (self._sent, exchange.outgoing, self._comm.Send_init),
        ):
            for place, rank in enumerate(self.neighbours):
                theirs = [routes[field.entity][place] for field, _ in needs]
                message, contents = _lay_out_message(needs, theirs, zeros)
                if message.size:
                    segments += contents
                    exchange.requests.append(make([message, MPI.BYTE], rank))
                    if segments is exchange.outgoing:
                        exchange.traffic.messages += 1
                        exchange.traffic.bytes += message.size
        return exchange

    def _find_routes(self, part: Partition, entity: Entity) -> None:
        """Ask each neighbour for the entities that it owns, by their global numbers."""
        numbering, ranks = part.numbering[entity], self.neighbours
        wanted = [numbering.owned + np.flatnonzero(numbering.halo_owners == r) for r in ranks]
        received = [_Route(w, np.searchsorted(numbering.ends, w, side="right")) for w in wanted]
        asking = [
            self._comm.isend((numbering.ids[route.entities], route.levels), rank)
            for rank, route in zip(ranks, received, strict=True)
        ]
        mine = numbering.ids[: numbering.owned]
        by_id = np.argsort(mine)
        asked = [self._comm.recv(source=rank) for rank in ranks]
        MPI.Request.waitall(asking)
        self._received[entity] = received
        self._sent[entity] = [
            _Route(by_id[np.searchsorted(mine, ids, sorter=by_id)], levels) for ids, levels in asked
        ]


def _lay_out_message(
    needs: Sequence[Need], routes: Sequence[_Route], zeros: _Zeros
) -> tuple[NDArray[np.uint8], list[Segment]]:
    """One neighbour's message, and the segments in it, each of which starts on a whole word."""
    positions = [
        field.positions(route.entities[route.levels <= level]).astype(np.uint32)
        for (field, level), route in zip(needs, routes, strict=True)
    ]
    kinds = [field.storage.dtype for field, _ in needs]
    words = [
        math.ceil(len(p) * kind.itemsize / _ALIGNMENT)
        for p, kind in zip(positions, kinds, strict=True)
    ]
    message, segments, start = zeros(sum(words)), [], 0
    for field, (places, kind, size) in enumerate(zip(positions, kinds, words, strict=True)):
        if size:
            segments.append(Segment(field, places, message[start:].view(kind)[: len(places)]))
        start += size
    return message.view(np.uint8), segments
