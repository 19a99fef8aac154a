"""The settings of `compatible_fe`, the schemes of Bendall and Wimmer (2023)."""

from collections.abc import Mapping

from lfric_swe._equations import Advection, GivenFlow, ShallowWater, VectorAdvection
from lfric_swe._schemes.discretisation import RECONSTRUCTION_ORDER, OnQuadrilaterals
from lfric_swe._schemes.time_schemes import MOST_ITERATIONS
from lfric_swe._settings.core import THERMAL, TIME_SCHEME
from lfric_swe._settings.keys import setting
from lfric_swe._settings.parts import Unused, refused, register


@register("compatible_fe")
class CompatibleFE(OnQuadrilaterals):
    makes_terms = f"{__name__}.terms:CompatibleTerms"
    solves = (ShallowWater, Advection, GivenFlow, VectorAdvection)

    vector_scheme: str = setting(
        "recovered",
        "How the wind is transported.",
        group="transport",
        choices=("upwind", "recovered", "vorticity", "vorticity_supg"),
        strict=True,
    )
    divergence_penalty: float = setting(
        0.0,
        "Damps grid-scale divergence in the two `vorticity` schemes; 0.01 is enough.",
        group="transport",
        at_least=0,
        at_most=0.1,
        strict=True,
    )
    si_maximum_iterations: int = MOST_ITERATIONS
    transport_tolerance: float = setting(
        1e-5,
        "Residual of the implicit transport, relative to the transported field.",
        group="mixed_solver",
        at_least=1e-14,
        at_most=1e-3,
        science=False,
        strict=True,
    )
    fv_horizontal_order: int = RECONSTRUCTION_ORDER

    def bytes_per_cell(self) -> int:
        return super().bytes_per_cell() + 4400

    def _unused_keys(self) -> Mapping[str, Unused]:
        settings, unused = self.settings, dict(super()._unused_keys())
        unused["transport.use_density_predictor"] = refused(
            "its transport is implicit, with no predictor"
        )
        unused[TIME_SCHEME] = refused(
            "its transport is defined for a whole trapezoidal step, and so has no time derivative"
        )
        is_given = isinstance(settings.equations, GivenFlow)
        if not (is_given or settings.transport.tracers or settings.value(THERMAL)):
            why = "it is for the buoyancy, and for tracers that the settings name"
            unused["transport.fv_horizontal_order"] = refused(why)
        if settings.equations.has_steady_wind or is_given:
            still = Unused(f"the wind of {settings.case.name} is not transported")
            unused |= {"transport.vector_scheme": still, "transport.divergence_penalty": still}
        elif not self.vector_scheme.startswith("vorticity"):
            why = "it is for vector_scheme='vorticity' and 'vorticity_supg'"
            unused["transport.divergence_penalty"] = refused(why)
        return unused
