"""Take loops, fields and set-up from an earlier model of the same kind. See `fem/reuse.py`."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from lfric_swe._infrastructure.fem.domain import Domain
from lfric_swe._infrastructure.fem.field import Field, SharedField
from lfric_swe.psy._invoke import layer_of
from lfric_swe.psy._language.origins import is_shipped


class _Copy(NamedTuple):
    """A field without its domain."""

    kind: type[Field]
    attributes: dict[str, Any]

    @classmethod
    def of(cls, field: Field) -> "_Copy":
        return cls(type(field), vars(field) | {"domain": None, "storage": field.storage.copy()})

    def on(self, domain: Domain) -> Field:
        field = object.__new__(self.kind)
        vars(field).update(self.attributes)
        values, clean = field.storage, field.clean
        rows = field.rows if isinstance(field, SharedField) else 0
        kind = (field.space, field.shape, field.dtype)
        Field.__init__(field, domain, *kind, layered=field.layers > 1, rows=rows)
        np.copyto(field.storage, values)
        field.clean = clean
        return field


class _Done(NamedTuple):
    copies: list[_Copy]
    plans: dict[Any, Any]  # that the work added to the layer's, which list what a model runs


def once_for_mesh(
    domain: Domain, key: Hashable, work: Callable[[], Sequence[Field]]
) -> list[Field]:
    """The fields that `work` makes; or new copies of those that it made for an earlier model.

    They must depend on nothing but the mesh and the key. With no key nothing is kept, and nor is
    a user's work, whose constants may change. Collective.
    """
    store = domain.store
    if key is None or not store.is_lasting or not is_shipped(work):
        return list(work())
    layer, done = layer_of(domain), store.items.get(key := (once_for_mesh, key))
    layer.flush()
    # The work is collective, and some ranks' earlier models may have been of other kinds.
    levels = [copy.attributes["clean"] for copy in done.copies] if done else None
    if (done and domain.comm.size == 1) or _all_have(domain, levels):
        assert done
        layer.plans |= done.plans
        return [copy.on(domain) for copy in done.copies]
    earlier, fields = set(layer.plans), list(work())
    domain.before_access(fields)
    if not store.is_full:
        copies = [_Copy.of(field) for field in fields]
        plans = {k: plan for k, plan in layer.plans.items() if k not in earlier}
        store.items[key] = _Done(copies, plans)
        store.bytes += sum(field.storage.nbytes for field in fields)
    return fields


def _all_have(domain: Domain, levels: list[int] | None) -> bool:
    return domain.comm.allreduce(levels, lambda a, b: a if a == b else None) is not None
