"""Quadrature rules in one dimension, for `integrate`."""

import math
from typing import Any

LineRule = tuple[tuple[Any, ...], tuple[float, ...]]  # points and weights

# On the interval from -1/2 to 1/2.
GAUSS_2: LineRule = (-math.sqrt(1 / 12), math.sqrt(1 / 12)), (1 / 2, 1 / 2)
GAUSS_3: LineRule = (-math.sqrt(3 / 20), 0.0, math.sqrt(3 / 20)), (5 / 18, 8 / 18, 5 / 18)
# Sums over a quadrilateral's sides, so that a rule along each gives a facet integral.
EACH_SIDE: LineRule = (0, 1, 2, 3), (1.0, 1.0, 1.0, 1.0)
