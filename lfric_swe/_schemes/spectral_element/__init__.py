"""Discontinuous spectral elements, after Ricardo, Lee and Duru (2024)."""

from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

from lfric_swe._errors import InputError
from lfric_swe._infrastructure.mesh.base import GlobalMesh
from lfric_swe._meshes.panels import EDGE_CELLS, CubedSphereMesh
from lfric_swe._meshes.plane import PlanarMesh
from lfric_swe._schemes.discretisation import Discretisation, semi_implicit_dt
from lfric_swe._schemes.time_schemes import FourStages, SemiImplicit, TimeScheme
from lfric_swe._settings.core import TIME_SCHEME
from lfric_swe._settings.keys import Derived, setting
from lfric_swe._settings.parts import KEYS, Unused, refused, register

_BY_PREFERENCE = (8, 9, 7, 10, 6, 11, 12, 5, 4)  # More nodes are more accurate, but step less far.
_own = partial(setting, group="spectral_element", strict=True)


def _counts(settings: Any) -> tuple[int, ...]:
    return settings.mesh.counts if settings.is_planar else (settings.value(EDGE_CELLS),)


def _fitting(settings: Any) -> list[int]:
    return [n for n in _BY_PREFERENCE if not any(count % n for count in _counts(settings))]


@register("spectral_element")
class SpectralElements(Discretisation):
    makes_elements = f"{__name__}.elements:Nodes"
    makes_terms = f"{__name__}.terms:SpectralTerms"
    mesh, planar_mesh = CubedSphereMesh, PlanarMesh
    own_time_scheme, has_layers = FourStages, True

    nodes: int = _own(
        Derived(
            "8, or the best that divides `edge_cells`",
            lambda config: [*_fitting(config), _BY_PREFERENCE[0]][0],
        ),
        "Nodes along an element's side, which is the degree plus one. Each has a cell of output.",
        kind=int,
        at_least=min(_BY_PREFERENCE),
        at_most=max(_BY_PREFERENCE),
    )
    bits: int = _own(64, "The precision of the dynamics. 32 is faster.", choices=(32, 64))

    @property
    def takes_substeps(self) -> bool:
        return isinstance(self.time_stepping(), FourStages)

    def default_dt(self) -> float:
        """With substeps, any will do. Other time schemes need less than on cells of this size."""
        stepping, whole = self.time_stepping(), semi_implicit_dt(self.settings)
        if self.takes_substeps or not isinstance(stepping, TimeScheme):
            return whole
        return whole / stepping._steps_for_waves / -(-self.nodes // 4)

    def energy_noise(self) -> float:
        return 1e-6 if self.bits == 32 else super().energy_noise()

    def halo_depth(self) -> int:
        return 1

    def small_mesh(self) -> Mapping[str, object]:
        return {**super().small_mesh(), EDGE_CELLS: 4 * self.nodes}

    def check(self) -> Iterable[str]:
        counts, n = _counts(self.settings), self.nodes
        if uneven := [count for count in counts if count % n]:
            nearest = [k * n for k in (uneven[0] // n, uneven[0] // n + 1) if k]
            others = ", ".join(map(str, sorted(_fitting(self.settings))))
            raise InputError(
                f"Elements of {n} nodes do not divide the {uneven[0]} cells along an edge of the "
                f"mesh. Set edge_cells to {' or '.join(map(str, nearest))}"
                + (f", or spectral_element.nodes to one of {others}." if others else ".")
            )
        stepping = self.time_stepping()
        return stepping._default_step_note() if isinstance(stepping, TimeScheme) else []

    def arrange(self, mesh: GlobalMesh, ranks: int) -> GlobalMesh:
        return mesh.in_elements(self.nodes, ranks)

    def bytes_per_cell(self) -> int:
        return 1000

    def _unused_keys(self) -> Mapping[str, Unused]:
        explicit = "its time step is explicit"
        iterations = ("alpha", "outer_iterations", "inner_iterations")
        unused = {
            **super()._unused_keys(),
            "finite_element.*": refused("an element's nodes give its shape"),
            **{
                name: refused("it has no finite-volume transport")
                for name in KEYS
                if name.startswith("transport.") and not name.startswith("transport.tracer")
            },
            **{f"timestepping.{key}": refused(explicit) for key in iterations},
        }
        if self.time_scheme == SemiImplicit.name:
            unused.setdefault(TIME_SCHEME, Unused(f"the time step of {self.name} is explicit"))
        return unused
