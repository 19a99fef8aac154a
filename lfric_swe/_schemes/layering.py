"""Put a problem's fields into a model's layers, and find what the layers make together.

With one layer all of this does nothing. Arrays have the layers first, as `Model.field` has them.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from lfric_swe._cases.problem import ByLayer
from lfric_swe._infrastructure.mesh.base import Reals
from lfric_swe.kernels.physics.layers import coupling_matrix, density_table
from lfric_swe.psy import Field, invoke, setval_X


def in_layers(project: Callable[[Any], Field], given: Any) -> Field:
    """A field with the model's layers, from one thing for them all or from one for each."""
    if isinstance(given, ByLayer):
        return stacked([*map(project, given)])
    return in_every_layer(project(given))


def stacked(fields: Sequence[Field]) -> Field:
    if len(fields) == 1:
        return fields[0]
    result = fields[0].like(layered=True)
    result.assign(np.stack([field.owned for field in fields], axis=-1))
    return result


def in_every_layer(field: Field) -> Field:
    if field.layers == field.domain.layers:
        return field
    invoke(setval_X(result := field.like(layered=True), field))
    return result


def depths_under(tops: Field, surface: Field) -> Field:
    """Each layer's depth, from the upper surfaces of them all and the ground."""
    depths = tops.like()
    depths.assign(-np.diff(tops.owned, append=surface.owned[:, None]))
    return depths


def divided(depth: Field, densities: Sequence[float], least: float | None) -> Field:
    """Layers that have this depth between them, and are balanced by any wind that balances it.

    Each of the lighter ones has a uniform depth: an equal share of the least. Those that have the
    greatest density share the rest equally.
    """
    if len(densities) == 1:
        return depth
    if least is None:
        least = -depth.domain.reductions.maxima(-depth.owned)[0]
    is_light, thickness = np.less(densities, densities[-1]), least / len(densities)
    rest = (depth.owned - is_light.sum() * thickness) / (~is_light).sum()
    layers = depth.like(layered=True)
    layers.assign(np.where(is_light, thickness, rest[:, None]))
    return layers


def slowest_wave_speed(depths: Reals, densities: Sequence[float]) -> float:
    """Of the long waves on layers of these uniform depths Φ. It is 0 if two have one density."""
    squares = np.linalg.eigvals(depths[:, None] * coupling_matrix(density_table(densities)))
    return math.sqrt(max(squares.real.min(), 0.0)) * (len({*densities}) == len(densities))


def whole_depth(depths: Reals) -> Reals:
    """The sum over any layers of values on cells."""
    return depths if depths.ndim == 1 else sum(depths[1:], depths[0])
