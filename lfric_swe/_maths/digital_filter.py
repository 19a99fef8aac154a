"""The Dolph-Chebyshev window of digital-filter initialisation (Lynch 1997)."""

import math

import numpy as np

_LONGEST_SUM = 1000  # steps; the plain sums take quadratic time


def dolph_weights(steps: int) -> list[float]:
    """Weights for 0, ±1, ... ±`steps` steps, which damp periods shorter than their whole span."""
    count = 2 * steps + 1
    edge = 1 / math.cos(math.pi / count)

    def response(frequency: float) -> float:
        x = edge * math.cos(frequency / 2)
        return math.cosh(2 * steps * math.acosh(x)) if x > 1 else math.cos(2 * steps * math.acos(x))

    frequencies = [2 * math.pi * m / count for m in range(1, steps + 1)]
    responses = [response(w) for w in frequencies]
    if steps > _LONGEST_SUM:
        weights = np.fft.irfft([response(0), *responses], count)[: steps + 1].tolist()
    else:
        pairs = list(zip(responses, frequencies, strict=True))
        weights = [
            response(0) + 2 * sum(r * math.cos(n * w) for r, w in pairs) for n in range(steps + 1)
        ]
    total = 2 * sum(weights) - weights[0]
    return [weight / total for weight in weights]
