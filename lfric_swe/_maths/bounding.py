"""Bring an interpolated mixing ratio back within its old range, and give it back its old mass."""

import math
from typing import Any

import numpy as np

from lfric_swe._maths.sphere import Reals

_KEPT_BITS = 62  # of the largest term in a sum
_ROUNDING = 1e-14
_GENTLE_PASSES = 3


def bounded_like(
    values: Reals, masses: Reals, old_values: Reals, old_masses: Reals, comm: Any, own: Any
) -> Reals:
    """`values`, within the range of `old_values` and with the same mass of tracer. Collective.

    The masses are the fluid's, in each cell and in the same units. The ranks share out the old
    cells. Of the new cells that a rank holds, it owns those at `own`.
    """
    ends = comm.allgather((old_values.min(initial=np.inf), old_values.max(initial=-np.inf)))
    low, high = min(end[0] for end in ends), max(end[1] for end in ends)
    values = np.clip(values, low, high)
    if not low < high:
        return values
    # The fluid's mass changes a little between meshes, and so must a uniform background's.
    background, mass = min(max(0.0, low), high), _total(masses[own], comm)
    wanted = _total((old_values - background) * old_masses, comm) + background * mass
    for attempt in range(_GENTLE_PASSES + 1):
        lacking = wanted - _total((values * masses)[own], comm)
        if abs(lacking) <= _ROUNDING * max(-low, high) * mass:
            break
        room = high - values if lacking > 0 else values - low
        if attempt < _GENTLE_PASSES:  # which leave alone the cells at either limit, as at zero
            room = (high - values) * (values - low) / (high - low)
        if (capacity := _total((room * masses)[own], comm)) > 0:
            values = np.clip(values + np.clip(lacking / capacity, -1, 1) * room, low, high)
    return values


def _total(terms: Reals, comm: Any) -> float:
    """A sum over all ranks, made in integers so that its bits do not depend on the partition."""
    largest = max(comm.allgather(float(np.abs(terms).max(initial=0))))
    exponent = math.frexp(largest)[1] - _KEPT_BITS
    upper, lower = np.divmod(np.rint(np.ldexp(terms, -exponent)).astype(np.int64), 2**31)
    return math.ldexp(sum(comm.allgather(2**31 * int(upper.sum()) + int(lower.sum()))), exponent)
