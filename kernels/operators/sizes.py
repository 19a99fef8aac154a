"""Names for sizes that a kernel's parameters must agree on."""

from lfric_swe.psy.simd import Independent

POINTS = "points"  # of a quadrature rule
NODES = "nodes"  # of the coordinate element
COMPONENTS = Independent("components")  # the quantities that are transported together
GEOPOT, ABSOLUTE_VORTICITY = range(2)  # their places, when Φ and qΦ move together
