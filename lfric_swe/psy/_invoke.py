"""`invoke`: the one door from algorithms to kernels."""

import sys
from typing import Any

import numpy as np

from lfric_swe._infrastructure.fem.field import Field
from lfric_swe._infrastructure.mesh.stencils import Stencil
from lfric_swe.psy._layer import Layer
from lfric_swe.psy._metadata import Call

_STAND_IN = 2.0  # for a reduction in rehearsal; as a Courant number it calls for substeps


def invoke(*calls: Call, halo_depth: int = 0) -> list[float]:
    """Run kernels in order over the whole mesh, and return their reductions. Collective.

    With `halo_depth`, that many halo layers are computed too, which can spare an exchange.
    """
    # The generated code depends on the kinds of the values and on which fields are the same one.
    key: list[Any] = [halo_depth]
    flat: list[Any] = []
    places: dict[Field, int] = {}
    for kernel, values in calls:
        key.append(kernel)
        flat += values
        for value in values:
            if isinstance(value, Field):
                key += (value.layout, places.setdefault(value, len(places)))
            elif isinstance(value, np.ndarray):
                key.append((value.shape, value.dtype, value.strides))
            else:
                key.append(value if isinstance(value, Stencil) else None)
    if not places:
        raise TypeError("invoke needs a kernel call with at least one field")
    domain = next(iter(places)).domain
    layer = domain.psy_layer = domain.psy_layer or Layer(domain)
    signature = tuple(key)
    if (known := layer.invokes.get(signature)) is None:
        caller = "".join(filter(str.isidentifier, sys._getframe(1).f_code.co_name)).strip("_")
        known = layer.invokes[signature] = layer.generate(calls, halo_depth, caller)
    function, taken = known
    if domain.rehearsing:
        return [_STAND_IN] * sum(len(kernel.reductions) for kernel, _ in calls)
    return function(*[flat[place] for place in taken])
