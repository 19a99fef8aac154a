"""Halo exchanges: planned once, with one message to each neighbour for any number of fields."""

from collections.abc import Sequence
from dataclasses import dataclass
from time import perf_counter
from typing import Any, Protocol

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from lfric_swe._infrastructure.mesh.base import Ids
from lfric_swe._infrastructure.mesh.partition import Entity, Partition
from lfric_swe._infrastructure.parallel.timers import Timers


class Exchangeable(Protocol):
    """What an exchange needs of a field."""

    entity: Entity
    layout: int  # equal for fields whose `positions` are
    storage: NDArray[Any]
    clean: int

    def positions(self, entities: Ids) -> Ids: ...


@dataclass(frozen=True)
class _Route:
    """The local entities that go to and come from one neighbour, with their levels there."""

    sent: Ids
    sent_levels: Ids
    received: Ids
    received_levels: Ids


class Halos:
    """One partition's exchanges. Construction is collective over neighbours."""

    def __init__(self, comm: MPI.Comm, part: Partition, timers: Timers) -> None:
        self._comm, self._timers = comm, timers
        self._ranks = part.neighbour_ranks
        self._routes = {entity: self._find_routes(part, entity) for entity in Entity}
        self._plans: dict[tuple[tuple[int, int], ...], _Plan] = {}
        self._dirty: list[tuple[Exchangeable, int]] = []
        self._plan: _Plan | None = None

    def start(self, *needs: tuple[Exchangeable, int]) -> None:
        """Begin to make each field clean to its level, unless it is already."""
        if not self._ranks:
            return
        self._dirty = dirty = [need for need in needs if need[0].clean < need[1]]
        if not dirty:
            return
        key = tuple([(field.layout, level) for field, level in dirty])
        if (plan := self._plans.get(key)) is None:
            plan = self._plans[key] = _Plan(self._comm, self._ranks, self._routes, dirty)
        for (field, _), (source, slots) in zip(dirty, plan.packing, strict=True):
            plan.outbox[slots] = field.storage[source]
        MPI.Prequest.Startall(plan.requests)
        self._timers.traffic.messages += plan.messages
        self._timers.traffic.bytes += plan.outbox.nbytes
        self._plan = plan

    def finish(self) -> None:
        """Wait for what `start` began."""
        if (plan := self._plan) is None:
            return
        began = perf_counter()
        MPI.Request.Waitall(plan.requests)
        self._timers.seconds["halo_wait"] += perf_counter() - began
        for (field, level), (target, slots) in zip(self._dirty, plan.unpacking, strict=True):
            field.storage[target] = plan.inbox[slots]
            field.clean = level
        self._plan = None

    def close(self) -> None:
        for plan in self._plans.values():
            for request in plan.requests:
                request.Free()
        self._plans.clear()

    def _find_routes(self, part: Partition, entity: Entity) -> list[_Route]:
        """Ask each neighbour for the entities that it owns, by their global numbers."""
        if not self._ranks:
            return []
        numbering = part.numbering[entity]
        wanted = [numbering.owned + np.flatnonzero(numbering.halo_owners == r) for r in self._ranks]
        levels = [np.searchsorted(numbering.ends, local, side="right") for local in wanted]
        asking = [
            self._comm.isend((numbering.ids[local], level), rank)
            for rank, local, level in zip(self._ranks, wanted, levels, strict=True)
        ]
        by_id = np.argsort(numbering.ids[: numbering.owned])
        routes = []
        for rank, local, level in zip(self._ranks, wanted, levels, strict=True):
            ids, their_levels = self._comm.recv(source=rank)
            sent = by_id[np.searchsorted(numbering.ids[: numbering.owned], ids, sorter=by_id)]
            routes.append(_Route(sent, their_levels, local, level))
        MPI.Request.waitall(asking)
        return routes


class _Plan:
    """Buffers and persistent requests for one combination of field layouts and levels."""

    def __init__(
        self,
        comm: MPI.Comm,
        ranks: Sequence[int],
        routes: dict[Entity, list[_Route]],
        needs: Sequence[tuple[Exchangeable, int]],
    ) -> None:
        sent, received = [], []
        for field, level in needs:
            ways = routes[field.entity]
            sent.append([field.positions(w.sent[w.sent_levels <= level]) for w in ways])
            received.append([field.positions(w.received[w.received_levels <= level]) for w in ways])
        self.outbox, outgoing, self.packing = _lay_out(sent)
        self.inbox, incoming, self.unpacking = _lay_out(received)
        receives = [comm.Recv_init(m, r) for m, r in zip(incoming, ranks, strict=True) if m.size]
        sends = [comm.Send_init(m, r) for m, r in zip(outgoing, ranks, strict=True) if m.size]
        self.requests = receives + sends
        self.messages = len(sends)


def _lay_out(
    positions: list[list[Ids]],
) -> tuple[NDArray[np.float64], list[NDArray[np.float64]], list[tuple[Ids, Ids | slice]]]:
    """From positions[field][neighbour]: a buffer, its messages, and each field's places in it."""
    sizes = np.array([[len(piece) for piece in pieces] for pieces in positions])
    starts = (np.cumsum(sizes.T) - sizes.T.ravel()).reshape(sizes.T.shape).T
    buffer = np.empty(sizes.sum())
    places: list[tuple[Ids, Ids | slice]] = []
    for pieces, firsts in zip(positions, starts, strict=True):
        slots = [first + np.arange(len(p)) for first, p in zip(firsts, pieces, strict=True)]
        places.append((np.concatenate(pieces), np.concatenate(slots)))
    if len(places) == 1:  # the usual case, in which a slice spares numpy a second gather
        places = [(places[0][0], slice(None))]
    return buffer, np.split(buffer, starts[0, 1:]), places
