"""`invoke`, through which algorithms run kernels, and the few calls that steer a domain's layer."""

import functools
import weakref
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

from lfric_swe._errors import InputError
from lfric_swe._infrastructure.fem.devices import CPU
from lfric_swe._infrastructure.fem.domain import Domain
from lfric_swe._infrastructure.fem.field import Field
from lfric_swe.psy._backends.cpu.backend import CpuBackend
from lfric_swe.psy._backends.interface import Backend
from lfric_swe.psy._language.calls import CHAINING, NOT_INVOKED
from lfric_swe.psy._language.metadata import Call
from lfric_swe.psy._layer import Layer
from lfric_swe.psy._listing import Listing

# Each domain's layer, by the domain's id. The references are weak, so as to keep neither alive: a
# layer lasts as long as its domain's `before_access` hook refers to it.
_layers: dict[int, weakref.ref[Layer]] = {}


def invoke(*calls: Call, halo_depth: int = 0) -> list[float]:
    """Run kernels in order over the whole mesh, and return their reductions. Collective.

    With `halo_depth`, that many halo layers are computed too, which can spare an exchange.
    """
    if NOT_INVOKED:
        for call in calls:
            NOT_INVOKED.pop(id(call), None)
    for _, values in calls:
        for value in values:
            if isinstance(value, Field):
                domain = value.domain
                queue = CHAINING.get(domain)
                if queue is None:
                    return layer_of(domain).flush((calls, halo_depth, domain.timers.current))
                queue.append((calls, halo_depth, domain.timers.current))
                for kernel, _ in calls:
                    if kernel.reductions:
                        return layer_of(domain).flush()
                return []
    raise TypeError("invoke needs a kernel call with at least one field")


def chained(domain: Domain) -> AbstractContextManager[None]:
    """Within this, invokes may wait to run together, so all ranks must do everything alike.

    They run at the next reduction, solve or look at a field's values, or else at the end.
    """
    return layer_of(domain).chaining(True)


def unchained(domain: Domain) -> AbstractContextManager[None]:
    """Within this, each invoke runs at once. A user's code needs that, as it may read one rank."""
    return layer_of(domain).chaining(False)


@contextmanager
def looking(domain: Domain) -> Iterator[None]:
    """Within this, what Python learns of fields is only reported, so it needs no derivative."""
    layer = layer_of(domain)
    before, layer.is_looking = layer.is_looking, True
    try:
        yield
    finally:
        layer.is_looking = before


def generated_source(domain: Domain) -> str:
    """The loops and chains that have run so far, as `lfric-swe psy` prints them."""
    return Listing(layer_of(domain).plans.values()).whole()


def layer_of(domain: Domain, backend: Callable[[Domain], Backend] | None = None) -> Layer:
    """A domain's layer. The first call makes it, and is collective.

    Its back end is that of the domain's device, unless another is given.
    """
    if domain.is_closed:
        raise InputError("This field's model is closed: make a new one.")
    if (known := _layers.get(id(domain))) and (layer := known()):
        return layer
    layer = Layer(domain, (backend or _backend_for)(domain))
    _layers[id(domain)] = weakref.ref(layer, functools.partial(_layers.pop, id(domain)))
    return layer


def _backend_for(domain: Domain) -> Backend:
    if domain.device == CPU:
        return CpuBackend(domain)
    from lfric_swe.psy._backends.gpu.backend import GpuBackend  # which the CPU need not load

    return GpuBackend(domain)
