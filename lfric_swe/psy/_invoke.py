"""`invoke`: the one door from algorithms to kernels."""

from contextlib import AbstractContextManager

from lfric_swe._infrastructure.fem.domain import Domain
from lfric_swe._infrastructure.fem.field import Field
from lfric_swe.psy._language.calls import NOT_INVOKED
from lfric_swe.psy._language.metadata import Call
from lfric_swe.psy._layer import Layer


def invoke(*calls: Call, halo_depth: int = 0) -> list[float]:
    """Run kernels in order over the whole mesh, and return their reductions. Collective.

    With `halo_depth`, that many halo layers are computed too, which can spare an exchange.
    """
    if NOT_INVOKED:
        for call in calls:
            NOT_INVOKED.pop(id(call), None)
    domain = _domain_of(calls)
    if domain.psy_layer is None:
        domain.psy_layer = Layer(domain)
    domain.pending.append((calls, halo_depth, domain.timers.current))
    if domain.chained:
        for kernel, _ in calls:
            if kernel.reductions:
                break
        else:
            return []
    return domain.psy_layer.run_pending()


def chained(domain: Domain) -> AbstractContextManager[None]:
    """Within this, invokes may wait to run together, so all ranks must do everything alike."""
    return domain.chaining()


def unchained(domain: Domain) -> AbstractContextManager[None]:
    """Within this, each invoke runs at once. A user's code needs that, as it may read one rank."""
    return domain.chaining(False)


def generated_source(domain: Domain) -> str:
    """The loops and chains that have run so far, as `lfric-swe psy` prints them."""
    return domain.psy_layer.source()


def _domain_of(calls: tuple[Call, ...]) -> Domain:
    for _, values in calls:
        for value in values:
            if isinstance(value, Field):
                return value.domain
    raise TypeError("invoke needs a kernel call with at least one field")
