"""The reconstructions of `mixed_fe`, as parts of a model: the published one, or a user's."""

from __future__ import annotations

from typing import TYPE_CHECKING

from lfric_swe._errors import InputError
from lfric_swe._schemes.discretisation import RECONSTRUCTION_ORDER
from lfric_swe._settings.parts import Part, register

if TYPE_CHECKING:
    from lfric_swe._schemes.geometry import MeshGeometry
    from lfric_swe.psy import Field


class FluxScheme(Part):
    """A reconstruction of scalars on edges, which `flux_scheme` names. Override `fluxes`."""

    kind = "flux scheme"
    halo_depth = 2  # the layers of cells that its kernels reach
    stable_courant = 1.0  # of a step of SSP-RK3; a faster wind takes substeps

    def start(self, geometry: MeshGeometry) -> None:
        """Keep what is needed of the geometry."""

    def fluxes(self, flux: Field, wind: Field, s: Field) -> None:
        """Set flux[edge, k] to wind[edge] times the value on that edge of component k of `s`."""
        raise InputError(f"the flux scheme {self.name} needs fluxes(self, flux, wind, s).")

    def _advice_if_unstable(self) -> str:
        is_ours = isinstance(self, UpwindPolynomial)
        return "" if is_ours else f"check the flux scheme {self.name}, and its stable_courant"


@register("upwind_polynomial")
class UpwindPolynomial(FluxScheme):
    """Section 4 of Kent et al. (2023). `algorithms.transport.fluxes` computes it."""

    is_default = True
    halo_depth = 1  # or more, as the order needs

    fv_horizontal_order: int = RECONSTRUCTION_ORDER
