"""The components of the fields that the kernels share. The element's coordinates are x¹ and x²."""

from typing import Any

from lfric_swe.psy import helper

# A flow: the covariant wind and the depth Φ; the mass fluxes ΦJu¹ and ΦJu²; and the head, whose
# gradient drives the wind. A thermal one also has the buoyancy b, and the level Φs + Φ/2.
U1, U2, DEPTH, FLUX1, FLUX2, HEAD, BUOYANCY, LEVEL = range(8)
# The metric: J times the inverse metric tensor, and 1/J, where J is the area of a unit square.
G11, G12, G22, PER_AREA = range(4)
# What jumps at the sides add to the rates of U1, U2 and DEPTH, and then to Jζ and to JΦ ∂b/∂t.
CURL, INFLOW = 3, 4
# The metric on the sides, where N is the coordinate across one: 1/(J GNN), GNN and G12.
SLOWNESS, NORMAL, SKEW = range(3)


def flow_width(thermal: bool, layered: bool) -> int:
    """A layered flow has one more component: the depth of its column, as this layer feels it."""
    return (LEVEL if thermal else HEAD) + 1 + layered


def jumps_width(thermal: bool) -> int:
    return INFLOW + 1 if thermal else CURL + 1


@helper
def on_side(side: int, points: Any) -> Any:
    """The entry of SIDE_NODES for a side. Unlike `points[side]`, this needs no memory on a GPU."""
    if side < 2:
        return points[0] if side == 0 else points[1]
    return points[2] if side == 2 else points[3]


@helper
def across(side: int) -> int:
    """0 if it is x¹ that crosses a side, and 1 if it is x²."""
    return ~side & 1
