"""The published time step and solver, with this project's fourth-order spatial terms."""

from __future__ import annotations

from typing import TYPE_CHECKING

from lfric_swe._errors import InputError
from lfric_swe._schemes.discretisation import RECONSTRUCTION_ORDER, OnQuadrilaterals
from lfric_swe._schemes.mixed_fe import advice_on_iterations
from lfric_swe._settings.parts import register

if TYPE_CHECKING:
    from lfric_swe._schemes.elements import Background
    from lfric_swe._schemes.quadrilateral import Quadrilaterals
    from lfric_swe._schemes.terms import SpatialTerms


@register("mixed_fe_high_order")
class HighOrder(OnQuadrilaterals):
    default_order = 4
    nodes_from_corners = False  # fourth order needs a map that is smooth from cell to cell

    fv_horizontal_order: int = RECONSTRUCTION_ORDER

    def check(self) -> None:
        if self.fv_horizontal_order != self.default_order:
            raise InputError(
                f"{self.settings.describe('transport.fv_horizontal_order')} must be 4 with "
                f"{self.name}. Set it, or remove it."
            )

    def terms(self, elements: Quadrilaterals, background: Background) -> SpatialTerms:
        from lfric_swe._schemes.high_order.terms import fourth_order_terms

        return fourth_order_terms(self.settings, elements, background)

    def bytes_per_cell(self) -> int:
        return super().bytes_per_cell() + 5200

    def _advice_if_unstable(self) -> str:
        return advice_on_iterations(self.settings)
