"""The published time step and solver, with this project's fourth-order spatial terms."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

from lfric_swe._cases.case import ADVECTION
from lfric_swe._cases.problem import Problem
from lfric_swe._errors import InputError
from lfric_swe._schemes.discretisation import RECONSTRUCTION_ORDER, QuadrilateralDiscretisation
from lfric_swe._schemes.mixed_fe import PublishedStepKeys
from lfric_swe._settings.parts import register

if TYPE_CHECKING:
    from lfric_swe._infrastructure.fem.domain import Domain
    from lfric_swe._schemes.scheme import Scheme


class _HighOrder(QuadrilateralDiscretisation):
    usual_order = 4

    fv_horizontal_order: int = RECONSTRUCTION_ORDER

    def check(self) -> Iterable[str] | None:
        if self.fv_horizontal_order != self.usual_order:
            raise InputError(
                f"{self.settings.describe('transport.fv_horizontal_order')} must be 4 with "
                f"{self.name}. Set it, or remove it."
            )
        return super().check()

    def bytes_per_cell(self) -> int:
        return super().bytes_per_cell() + 5200


@register("mixed_fe_high_order")
class HighOrder(PublishedStepKeys, _HighOrder):
    def build(self, domain: Domain, problem: Problem) -> Scheme:
        from lfric_swe._schemes.high_order.schemes import HighOrderSemiImplicit

        return HighOrderSemiImplicit(self.settings, domain, problem)


@register("mixed_fe_high_order")
class HighOrderTransport(_HighOrder):
    equations = ADVECTION

    def build(self, domain: Domain, problem: Problem) -> Scheme:
        from lfric_swe._schemes.high_order.schemes import HighOrderAdvection

        return HighOrderAdvection(self.settings, domain, problem)
