"""How many components each field has, and the order of its metric's parts."""

SIDES = 4  # south, east, north and west; RTcf1 has one function to each
CORNERS = 4  # anticlockwise from the south-west; CG1 has one function to each
BUBBLES = 4  # the functions of RTcf2 that have no flux through any side

LINEAR = 3  # the coefficients of 1, x and y
BILINEAR = 4  # the coefficients of 1, x, y and xy
RT1_TRACE = 2  # the coefficients of 1 and t along a side
RT2_TRACE = 3  # the coefficients of 1, t and t² - 1/12 along a side

METRIC_PARTS = 4  # the three components of JᵀJ / det J, and det J
XX, XY, YY, AREA = range(METRIC_PARTS)
