"""The scheme of Kent, Melvin and Wimmer (2023), whose fluxes and time step can be swapped."""

from collections.abc import Mapping

from lfric_swe._schemes.discretisation import OnQuadrilaterals
from lfric_swe._schemes.flux_schemes import FluxScheme
from lfric_swe._settings.core import selector
from lfric_swe._settings.keys import setting
from lfric_swe._settings.parts import Part, Unused, register

FLUX_SCHEME = "transport.flux_scheme"


class WithPublishedStep(OnQuadrilaterals):
    """A discretisation that takes the paper's semi-implicit step, whatever its spatial terms."""

    has_layers = True

    shear_filter: bool = setting(
        True,
        "Damp the shortest waves in the layers' differences of wind, if that outruns their waves.",
        group="layers",
        yields_name=True,
    )

    def _unused_keys(self) -> Mapping[str, Unused]:
        alone = {"layers.shear_filter": Unused("there is only one layer")}
        return {**super()._unused_keys(), **(alone if self.settings.layer_count == 1 else {})}

    def _advice_if_unstable(self) -> str:
        values = self.settings.values
        outer, inner = (values.get(f"timestepping.{x}_iterations") for x in ("outer", "inner"))
        if outer and inner == 2 and outer % 2 == 0:
            return "set timestepping.inner_iterations=1, which is stable at longer steps"
        return ""


@register("mixed_fe")
class MixedFE(WithPublishedStep):
    is_default = True
    makes_terms = f"{__name__}.terms:published_terms"
    nodes_from_corners = True

    flux_scheme: str = selector(
        FluxScheme.kind, "How fluxes are reconstructed.", group="transport", strict=True
    )

    def halo_depth(self) -> int:
        [fluxes] = self.settings.chosen(FLUX_SCHEME)
        return max(super().halo_depth(), fluxes.halo_depth)

    def bytes_per_cell(self) -> int:
        return super().bytes_per_cell() + 2400

    def _subparts(self) -> list[Part]:
        return [*self.settings.chosen(FLUX_SCHEME), *super()._subparts()]
