"""Check and analyse a call, unless an earlier model of its kind has done so for one like it."""

import numpy as np

from lfric_swe._infrastructure.fem.domain import Domain
from lfric_swe._infrastructure.fem.field import Field
from lfric_swe._infrastructure.mesh.stencils import Stencil
from lfric_swe.psy._checks.arguments import check_arguments
from lfric_swe.psy._language.metadata import Call
from lfric_swe.psy._planning.analysis import analyse
from lfric_swe.psy._planning.plan import Loop


def checked_loop(call: Call, domain: Domain, halo_depth: int, chained: bool) -> Loop:
    """The loop for a call. Raises if its values do not fit its kernel."""

    def make() -> Loop:
        check_arguments(call, domain)
        return analyse(call, domain, halo_depth, chained)

    kernel, values = call
    is_users = not kernel.is_shipped or any(
        isinstance(value, Stencil) and not value.is_shipped for value in values
    )
    if is_users or not domain.store.is_lasting:
        return make()
    numbers: dict[Field, int] = {}
    kinds = (_kind(value, domain, numbers) for value in values)
    return domain.store.get((kernel, halo_depth, chained, *kinds), make)


def _kind(value: object, domain: Domain, numbers: dict[Field, int]) -> object:
    """All that the checks and the analysis read of a value, in terms that suit any domain."""
    if isinstance(value, Field):
        layout = (value.space, value.shape, value.layers, value.dtype, value.component_major)
        offsets, number = getattr(value, "offsets", None), numbers.setdefault(value, len(numbers))
        return type(value), layout, offsets, number, value.domain is domain
    if isinstance(value, np.ndarray):
        return value.shape, value.dtype, value.strides
    return value if isinstance(value, Stencil) else type(value)
