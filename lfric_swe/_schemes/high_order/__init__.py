"""The published time step and solver, with this project's fourth-order spatial terms."""

from collections.abc import Iterable

from lfric_swe._errors import InputError
from lfric_swe._schemes.discretisation import RECONSTRUCTION_ORDER
from lfric_swe._schemes.mixed_fe import WithPublishedStep
from lfric_swe._settings.parts import register


@register("mixed_fe_high_order")
class HighOrder(WithPublishedStep):
    makes_terms = f"{__name__}.terms:fourth_order_terms"
    default_order = 4
    nodes_from_corners = False  # fourth order needs a map that is smooth from cell to cell

    fv_horizontal_order: int = RECONSTRUCTION_ORDER

    def check(self) -> Iterable[str]:
        if self.fv_horizontal_order != self.default_order:
            raise InputError(
                f"{self.settings.describe('transport.fv_horizontal_order')} must be 4 with "
                f"{self.name}. Set it, or remove it."
            )
        return super().check()

    def bytes_per_cell(self) -> int:
        return super().bytes_per_cell() + 5200
