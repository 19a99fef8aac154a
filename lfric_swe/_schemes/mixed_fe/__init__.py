"""The scheme of Kent, Melvin and Wimmer (2023), whose fluxes and time step can be swapped."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from lfric_swe._cases.case import ADVECTION
from lfric_swe._cases.problem import Problem
from lfric_swe._schemes.discretisation import (
    RECONSTRUCTION_ORDER,
    QuadrilateralDiscretisation,
    SemiImplicitKeys,
    TracerKeys,
)
from lfric_swe._schemes.pluggable import FluxScheme, TimeScheme
from lfric_swe._settings.core import selector
from lfric_swe._settings.keys import setting
from lfric_swe._settings.parts import register

if TYPE_CHECKING:
    from lfric_swe._infrastructure.fem.domain import Domain
    from lfric_swe._schemes.scheme import Scheme


class _MixedFE(QuadrilateralDiscretisation):
    is_default = True

    flux_scheme: str = selector(
        FluxScheme.kind, "How fluxes are reconstructed.", group="transport", strict=True
    )

    def halo_depth(self) -> int:
        [fluxes] = self.settings.chosen("transport.flux_scheme")
        return max(super().halo_depth(), fluxes.halo_depth)

    def bytes_per_cell(self) -> int:
        return super().bytes_per_cell() + 2400


@register("mixed_fe")
class MixedFE(_MixedFE):
    time_scheme: str = selector(
        TimeScheme.kind, "The time step.", group="shallow_water_settings", strict=True
    )

    def build(self, domain: Domain, problem: Problem) -> Scheme:
        from lfric_swe._schemes.mixed_fe.schemes import MethodOfLines, SemiImplicitScheme

        [stepper] = self.settings.chosen("shallow_water_settings.time_scheme")
        if isinstance(stepper, IteratedSemiImplicit):  # which needs more than tendencies
            return SemiImplicitScheme(self.settings, domain, problem)
        return MethodOfLines(self.settings, domain, problem, stepper)


@register("mixed_fe")
class MixedFEAdvection(_MixedFE):
    equations = ADVECTION

    def build(self, domain: Domain, problem: Problem) -> Scheme:
        from lfric_swe._schemes.mixed_fe.schemes import AdvectionScheme

        return AdvectionScheme(self.settings, domain, problem)


class PublishedStepKeys(SemiImplicitKeys, TracerKeys):
    use_density_predictor: bool = setting(
        True,
        "Allow for the divergence of the wind in the first stage of transport.",
        group="transport",
    )


@register("semi_implicit")
class IteratedSemiImplicit(PublishedStepKeys):
    """Section 5 of the paper."""

    kind = TimeScheme.kind
    is_default = True


@register("upwind_polynomial")
class UpwindPolynomial(FluxScheme):
    """Section 4 of the paper."""

    is_default = True
    halo_depth = 1  # or more, as the order needs

    fv_horizontal_order: int = RECONSTRUCTION_ORDER

    def _assemble(self, scheme: Any) -> Any:
        return scheme.polynomial_fluxes(self.fv_horizontal_order)
