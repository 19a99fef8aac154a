"""The diagnostics of Lauritzen et al. (2012) for two tracers that start on a parabola.

One, χ, lies between 0.1 and 1, and the other is ξ = 0.9 - 0.8 χ². Exact transport keeps that.
"""

import numpy as np

from lfric_swe._maths.sphere import Reals

LOW, HIGH = 0.1, 1.0
_ROUNDING = 1e-7  # within which a value counts as on a boundary


def correlated(chi: Reals | float) -> Reals:
    return 0.9 - 0.8 * np.square(chi)


def mixing_distances(chi: Reals, xi: Reals) -> Reals:
    """(3, cell) distances from the parabola: of real mixing, of unmixing, and of overshooting.

    Real mixing gives points between the parabola and its chord. Unmixing gives others that are
    within both tracers' ranges. Each axis is scaled by its range.
    """
    least, most = correlated(HIGH), correlated(LOW)
    # The nearest point is where x³ + p x + q = 0. For p < 0 that is the greatest root.
    ratio = ((most - least) / (HIGH - LOW)) ** 2 / 1.28
    p, q = ratio + (xi - 0.9) / 0.8, -ratio * chi
    root = (-q / 2 + np.sqrt(q * q / 4 + p**3 / 27 + 0j)) ** (1 / 3)
    nearest = np.clip((root - p / (3 * np.where(root == 0, 1, root))).real, LOW, HIGH)
    distance = np.hypot((chi - nearest) / (HIGH - LOW), (xi - correlated(nearest)) / (most - least))
    in_range = (abs(chi - (LOW + HIGH) / 2) <= (HIGH - LOW) / 2 + _ROUNDING) & (
        abs(xi - (least + most) / 2) <= (most - least) / 2 + _ROUNDING
    )
    chord = most + (least - most) * (chi - LOW) / (HIGH - LOW)
    is_real = in_range & (chord - _ROUNDING <= xi) & (xi <= correlated(chi) + _ROUNDING)
    return distance * np.array([is_real, in_range & ~is_real, ~in_range])
