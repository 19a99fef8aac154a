"""The scheme of Kent, Melvin and Wimmer (2023), whose fluxes and time step can be swapped."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from lfric_swe._cases.case import ADVECTION
from lfric_swe._cases.problem import Problem
from lfric_swe._schemes.discretisation import (
    RECONSTRUCTION_ORDER,
    NativeCoordinates,
    SemiImplicitKeys,
    TracerKeys,
)
from lfric_swe._schemes.pluggable import FluxScheme, SteppedByChoice, TimeScheme
from lfric_swe._settings.core import selector
from lfric_swe._settings.keys import setting
from lfric_swe._settings.parts import register

if TYPE_CHECKING:
    from lfric_swe._infrastructure.fem.domain import Domain
    from lfric_swe._schemes.scheme import Scheme


class _MixedFE(NativeCoordinates):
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
class MixedFE(SteppedByChoice, _MixedFE):
    def build(self, domain: Domain, problem: Problem) -> Scheme:
        from lfric_swe._schemes.mixed_fe.schemes import MethodOfLines, SemiImplicitScheme

        scheme = MethodOfLines if self.is_explicit else SemiImplicitScheme
        return scheme(self.settings, domain, problem)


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
    """Section 5 of the paper. It needs more than tendencies, so each discretisation has its own."""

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
