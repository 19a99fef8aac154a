"""Names for sizes that a kernel's parameters must agree on."""

POINTS = "points"  # of a quadrature rule
NODES = "nodes"  # of the coordinate element
COLUMNS = "columns"  # the quantities that are transported together
GEOPOT, ABSOLUTE_VORTICITY = range(2)  # the columns of Φ and qΦ, where they are transported
