"""Digital-filter initialisation with a Dolph-Chebyshev window (Lynch 1997)."""

import math
from collections.abc import Callable

from lfric_swe.algorithms.common.state import State
from lfric_swe.psy import a_times_X, inc_X_plus_bY, invoke, setval_X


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


def filter_state(
    state: State,
    step: Callable[[], None],
    mirror: State,
    step_mirror: Callable[[], None],
    steps: int,
) -> None:
    """Replace the wind and depth with their weighted mean over `steps` either side of now.

    The past is the future of `mirror`, the same flow with its wind and the rotation reversed.
    """
    centre, *weights = dolph_weights(steps)
    u, geopot = state.u.like(), state.geopot.like()
    invoke(a_times_X(u, centre, state.u), a_times_X(geopot, centre, state.geopot))
    for flow, advance, direction in ((state, step, 1.0), (mirror, step_mirror, -1.0)):
        for weight in weights:
            advance()
            invoke(
                inc_X_plus_bY(u, direction * weight, flow.u),
                inc_X_plus_bY(geopot, weight, flow.geopot),
            )
    invoke(setval_X(state.u, u), setval_X(state.geopot, geopot))
