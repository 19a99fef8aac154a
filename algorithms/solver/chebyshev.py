"""Chebyshev acceleration of a Jacobi iteration (Golub and Varga 1961). It needs no global sum."""

import math


def chebyshev_weights(radius: float, sweeps: int) -> list[float]:
    """Each iterate is w (a Jacobi step) + (1 - w) (the iterate before last); these are the w."""
    weights = [1.0, 1 / (1 - radius**2 / 2)]
    while len(weights) < sweeps:
        weights.append(1 / (1 - radius**2 * weights[-1] / 4))
    return weights[:sweeps]


def sweeps_needed(radius: float, reduction: float) -> int:
    """How many sweeps multiply every error by `reduction` or less."""
    return math.ceil(math.acosh(1 / reduction) / math.acosh(1 / min(max(radius, 1e-9), 1 - 1e-9)))
