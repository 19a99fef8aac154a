"""Halo exchanges: planned once, with one message to each neighbour for any number of fields.

Compiled code drives them, so an exchange is plain addresses: of its buffers, of its persistent
requests, and of the functions in mpi4py's own MPI library that start and finish those.
"""

import ctypes
import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from lfric_swe._infrastructure.mesh.base import Ids
from lfric_swe._infrastructure.mesh.partition import Entity, Partition
from lfric_swe._infrastructure.parallel.mpi import MPI
from lfric_swe.psy._backends.cpu.addresses import WORD_BYTES, function_address

_MPI: Any = MPI  # its stubs leave out the functions that give handles' sizes and addresses


class Exchangeable(Protocol):
    """What an exchange needs of a field."""

    entity: Entity
    layout: int  # fields of one layout have the same `positions` and precision
    storage: NDArray[Any]
    clean: int

    def positions(self, entities: Ids) -> Ids: ...


Need = tuple[Exchangeable, int]  # a field, and the level to which it is to be made clean


class Parcel(NamedTuple):
    """One field's part of one message."""

    field: int  # its place among the exchange's fields
    positions: NDArray[np.uint32]  # in that field's storage
    values: NDArray[Any]  # a view of the message


@dataclass(frozen=True)
class _Route:
    """The local entities that go to or come from one neighbour, and their levels in the halo."""

    entities: Ids
    levels: Ids


class Halos:
    """One partition's exchanges. Construction is collective over neighbours."""

    def __init__(self, comm: MPI.Comm, part: Partition) -> None:
        self._comm, self.neighbours = comm, part.neighbour_ranks
        self._sent: dict[Entity, list[_Route]] = {}
        self._received: dict[Entity, list[_Route]] = {}
        self._exchanges: dict[tuple[tuple[int, int], ...], Exchange] = {}
        for entity in Entity if self.neighbours else ():
            self._find_routes(part, entity)

    def exchange(self, needs: Sequence[Need]) -> "Exchange":
        """The exchange for any fields that are laid out as these are."""
        key = tuple((field.layout, level) for field, level in needs)
        if key not in self._exchanges:
            self._exchanges[key] = self._plan(needs)
        return self._exchanges[key]

    def refresh(self, field: Exchangeable, level: int) -> None:
        """Make one field clean, by an exchange that is not kept. Collective."""
        if self.neighbours and field.clean < level:
            once = self._plan([(field, level)])
            for parcel in once.outgoing:
                parcel.values[:] = field.storage[parcel.positions]
            MPI.Prequest.Startall(once.requests)
            MPI.Request.Waitall(once.requests)
            for parcel in once.incoming:
                field.storage[parcel.positions] = parcel.values
            once.close()
        field.clean = max(field.clean, level)

    def close(self) -> None:
        while self._exchanges:
            self._exchanges.popitem()[1].close()

    def _plan(self, needs: Sequence[Need]) -> "Exchange":
        exchange = Exchange()
        for routes, parcels, make in (
            (self._received, exchange.incoming, self._comm.Recv_init),
            (self._sent, exchange.outgoing, self._comm.Send_init),
        ):
            for place, rank in enumerate(self.neighbours):
                theirs = [routes[field.entity][place] for field, _ in needs]
                message, contents = _lay_out_message(needs, theirs)
                if message.size:
                    parcels += contents
                    exchange.requests.append(make([message, MPI.BYTE], rank))
                    if parcels is exchange.outgoing:
                        exchange.messages += 1
                        exchange.bytes += message.size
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


class Exchange:
    """Fill `outgoing`, make the `start` call and then the `finish` one, and empty `incoming`."""

    def __init__(self) -> None:
        self.outgoing: list[Parcel] = []
        self.incoming: list[Parcel] = []
        self.requests: list[MPI.Prequest] = []
        self.messages = self.bytes = 0
        self._handles: Any = None

    @functools.cached_property
    def calls(self) -> tuple[tuple[int, ...], tuple[int, ...]]:
        """The address and arguments of MPI_Startall, and those of MPI_Waitall."""
        count, size = len(self.requests), _MPI._sizeof(MPI.Request)
        handles = (ctypes.string_at(_MPI._addressof(request), size) for request in self.requests)
        self._handles = ctypes.create_string_buffer(b"".join(handles))
        # Libraries disagree on the value of MPI_STATUSES_IGNORE, so the statuses get a home.
        self._statuses = np.empty(count * _MPI._sizeof(MPI.Status), dtype=np.uint8)
        arguments = (count, ctypes.addressof(self._handles), self._statuses.ctypes.data)
        start = function_address(MPI.__file__, "MPI_Startall")
        finish = function_address(MPI.__file__, "MPI_Waitall")
        return (start, *arguments), (finish, *arguments)

    def close(self) -> None:
        size = _MPI._sizeof(MPI.Request)
        for place, request in enumerate(self.requests):
            if self._handles is not None:  # Open MPI may have swapped a request for a new one.
                handle = ctypes.addressof(self._handles) + place * size
                ctypes.memmove(_MPI._addressof(request), handle, size)
            request.Free()


def _lay_out_message(
    needs: Sequence[Need], routes: Sequence[_Route]
) -> tuple[NDArray[np.uint8], list[Parcel]]:
    """One neighbour's message, and the parcels in it, each of which starts on a whole word."""
    positions = [
        field.positions(route.entities[route.levels <= level]).astype(np.uint32)
        for (field, level), route in zip(needs, routes, strict=True)
    ]
    kinds = [field.storage.dtype for field, _ in needs]
    words = [
        math.ceil(len(p) * kind.itemsize / WORD_BYTES)
        for p, kind in zip(positions, kinds, strict=True)
    ]
    message, parcels, start = np.zeros(sum(words)), [], 0
    for field, (places, kind, size) in enumerate(zip(positions, kinds, words, strict=True)):
        if size:
            parcels.append(Parcel(field, places, message[start:].view(kind)[: len(places)]))
        start += size
    return message.view(np.uint8), parcels
