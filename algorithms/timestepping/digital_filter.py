"""The Dolph-Chebyshev window of digital-filter initialisation (Lynch 1997)."""

import math


def dolph_weights(steps: int) -> list[float]:
    """Weights for 0, ±1, ... ±`steps` steps, which damp periods shorter than their whole span."""
    count = 2 * steps + 1
    edge = 1 / math.cos(math.pi / count)

    def response(frequency: float) -> float:
        x = edge * math.cos(frequency / 2)
        return math.cosh(2 * steps * math.acosh(x)) if x > 1 else math.cos(2 * steps * math.acos(x))

    frequencies = [2 * math.pi * m / count for m in range(1, steps + 1)]
    weights = [
        response(0) + 2 * sum(response(w) * math.cos(n * w) for w in frequencies)
        for n in range(steps + 1)
    ]
    total = 2 * sum(weights) - weights[0]
    return [weight / total for weight in weights]
