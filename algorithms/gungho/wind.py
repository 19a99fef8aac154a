"""The wind that transports, with what each method needs to know of it."""

from lfric_swe.algorithms.state import CourantError
from lfric_swe.kernels.gungho.ffsl import SPARE_CELLS, departure_distance
from lfric_swe.kernels.gungho.lines import two_way_courant
from lfric_swe.psy import V1, Field, aX_plus_bY, invoke
from lfric_swe.psy.stencils import Stencil, line_stencils

_ROUNDING = 1e-9  # by which a departure distance may pass the reach


class AdvectingWind:
    """Its Courant number and departure distances each cost a reduction, so all fields share them.

    A semi-Lagrangian step may cross `reach` whole cells, and then part of one more.
    """

    def __init__(self, area: Field, dt: float, reach: int) -> None:
        self.area, self.dt, self._reach = area, dt, reach
        self.u, self.distance = Field(area.domain, V1), Field(area.domain, V1)
        self._courant: float | None = None
        self._lines: tuple[Stencil, Stencil] | None = None

    def set(self, a: float, u: Field, b: float, v: Field) -> None:
        """Make the wind a u + b v."""
        invoke(aX_plus_bY(self.u, a, u, b, v))
        self._courant = self._lines = None

    def courant_number(self) -> float:
        if self._courant is None:
            [self._courant] = invoke(two_way_courant(self.dt, self.u, self.area))
        return self._courant

    def departure_lines(self) -> tuple[Stencil, Stencil]:
        """Find `distance`, and give lines of cells that reach that far, with their axes."""
        if self._lines is None:
            self._lines = self._lines_within(0) or self._lines_within(self._reach)
        if self._lines is None:
            raise CourantError(
                f"the wind crosses over {self._reach + 1} cells in a step, which is as many as "
                f"transport.dep_pt_stencil_extent = {self._reach} allows: raise that"
            )
        return self._lines

    def _lines_within(self, reach: int) -> tuple[Stencil, Stencil] | None:
        cells, axes = line_stencils(reach + SPARE_CELLS)
        [furthest] = invoke(departure_distance(self.distance, self.dt, self.u, self.area, cells))
        return (cells, axes) if furthest <= reach + 1 + _ROUNDING else None
