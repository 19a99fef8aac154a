"""The settings of `compatible_fe`, the schemes of Bendall and Wimmer (2023)."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

from lfric_swe._cases.case import ADVECTION, VECTOR_ADVECTION
from lfric_swe._cases.problem import Problem
from lfric_swe._schemes.discretisation import (
    ITERATION_KEYS,
    MOST_ITERATIONS,
    RECONSTRUCTION_ORDER,
    QuadrilateralDiscretisation,
    SemiImplicitKeys,
    TracerKeys,
)
from lfric_swe._settings.keys import setting
from lfric_swe._settings.parts import register

if TYPE_CHECKING:
    from lfric_swe._infrastructure.fem.domain import Domain
    from lfric_swe._schemes.scheme import Scheme

_EXTRA_BYTES_PER_CELL = 4400  # beyond what every scheme on quadrilaterals holds


class _Compatible(QuadrilateralDiscretisation):
    """The keys of the implicit transport, which every set of equations has."""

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

    def refused_keys(self) -> Mapping[str, str]:
        refused = {
            **super().refused_keys(),
            "transport.use_density_predictor": "its transport is implicit, with no predictor",
        }
        if not self.settings.transport.tracers:
            refused["transport.fv_horizontal_order"] = "it is for tracers only"
        return refused

    def bytes_per_cell(self) -> int:
        return super().bytes_per_cell() + _EXTRA_BYTES_PER_CELL


class _WithVectorTransport(_Compatible):
    """The keys that choose how a vector is transported."""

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

    def refused_keys(self) -> Mapping[str, str]:
        refused = dict(super().refused_keys())
        if not self.vector_scheme.startswith("vorticity"):
            why = "it is for vector_scheme='vorticity' and 'vorticity_supg'"
            refused["transport.divergence_penalty"] = why
        return refused


@register("compatible_fe")
class CompatibleFE(SemiImplicitKeys, TracerKeys, _WithVectorTransport):
    fv_horizontal_order: int = RECONSTRUCTION_ORDER

    def build(self, domain: Domain, problem: Problem) -> Scheme:
        from lfric_swe._schemes.compatible_fe.schemes import CompatibleShallowWater

        return CompatibleShallowWater(self.settings, domain, problem)


@register("compatible_fe")
class CompatibleFEAdvection(_Compatible):
    equations = ADVECTION

    def build(self, domain: Domain, problem: Problem) -> Scheme:
        from lfric_swe._schemes.compatible_fe.schemes import CompatibleDepthAdvection

        return CompatibleDepthAdvection(self.settings, domain, problem)


@register("compatible_fe")
class CompatibleFEVectorAdvection(_WithVectorTransport):
    equations = VECTOR_ADVECTION

    def refused_keys(self) -> Mapping[str, str]:
        case = self.settings.case.name
        return {
            "transport.tracer": f"in {case} it carries only the vector",
            **dict.fromkeys(ITERATION_KEYS, f"in {case} it takes plain trapezoidal steps"),
            **super().refused_keys(),
        }

    def build(self, domain: Domain, problem: Problem) -> Scheme:
        from lfric_swe._schemes.compatible_fe.schemes import CompatibleVectorAdvection

        return CompatibleVectorAdvection(self.settings, domain, problem)
