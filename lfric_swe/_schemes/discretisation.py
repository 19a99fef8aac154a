"""What a discretisation is, as a part of a model, and the keys that several of them share."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from functools import partial
from typing import TYPE_CHECKING, ClassVar

from lfric_swe._cases.case import SHALLOW_WATER
from lfric_swe._cases.problem import Problem
from lfric_swe._errors import InputError
from lfric_swe._infrastructure.mesh.base import GlobalMesh
from lfric_swe._infrastructure.mesh.stencils import reconstruction_stencil
from lfric_swe._meshes.panels import CubedSphereMesh
from lfric_swe._meshes.part import Mesh
from lfric_swe._meshes.plane import PlanarMesh
from lfric_swe._settings.config import Config
from lfric_swe._settings.keys import Derived, setting
from lfric_swe._settings.parts import Part

if TYPE_CHECKING:
    from lfric_swe._infrastructure.fem.domain import Domain
    from lfric_swe._schemes.scheme import Scheme

# A reconstruction's stencil must lie well within a hemisphere.
_FEWEST_EDGE_CELLS = {0: 2, 2: 3, 4: 4}
_PLANAR_WAVE_COURANT = 0.25  # on a plane the wind may be as fast as the waves
_REF_GP = "shallow_water_settings.ref_gp"

_stepping = partial(setting, group="timestepping")
_solver = partial(setting, group="mixed_solver", science=False)

ITERATION_KEYS = tuple(
    f"timestepping.{key}" for key in ("alpha", "outer_iterations", "inner_iterations")
)
MOST_ITERATIONS = _solver(500, "A solve that needs more ends the run.", at_least=1)
RECONSTRUCTION_ORDER = setting(
    Derived("2; 4 with `mixed_fe_high_order`", lambda config: config.discretisation.usual_order),
    "Degree of the upwind reconstruction.",
    group="transport",
    kind=int,
    choices=(0, 2, 4),
)
TRACER_NAMES = setting(
    Derived(
        "none; with `gungho`, those in `field_names`",
        lambda config: config.discretisation.usual_tracers(),
    ),
    "Passive tracers, each named for its initial shape.",
    group="transport",
    kind=tuple,
    selects="tracer",
)


class Discretisation(Part):
    """Builds the scheme for one set of equations. Its name is registered once for each set."""

    kind = "discretisation"
    equations = SHALLOW_WATER
    mesh: ClassVar[type[Mesh]]  # on the sphere, unless the case has its own
    planar_mesh: ClassVar[type[Mesh] | None] = None
    usual_order: ClassVar[int] = 2  # of any finite-volume reconstruction

    @classmethod
    def is_asked_for(cls, config: Config) -> bool:
        """Whether the settings call for it, if they name no discretisation."""
        return False

    @property
    def is_explicit(self) -> bool:
        """Whether `time_scheme` has put another step in place of its own."""
        return False

    @property
    def starts_as_lfric(self) -> bool:
        """Whether the initial state is sampled as LFRic does it, and not as means."""
        return False

    def usual_tracers(self) -> tuple[str, ...]:
        return ()

    def default_dt(self) -> float:
        raise NotImplementedError

    def halo_depth(self) -> int:
        """How many layers of halo its kernels reach."""
        raise NotImplementedError

    def check_mesh(self, mesh: GlobalMesh) -> None:
        """Raise InputError if the mesh is too coarse."""

    def build(self, domain: Domain, problem: Problem) -> Scheme:
        """The scheme, holding the problem's initial state. Collective."""
        raise NotImplementedError

    def check(self) -> Iterable[str] | None:
        omega, settings = "planet.omega", self.settings
        if self.equations == SHALLOW_WATER or settings.value(omega) == settings.default(omega):
            return None
        return [f"{omega} is ignored, as {settings.case.name} has no Coriolis force"]

    def refused_keys(self) -> Mapping[str, str]:
        if self.equations == SHALLOW_WATER:
            return {}
        why = (
            f"the digital filter needs a case with dynamics, which {self.settings.case.name} lacks"
        )
        return {"initial_data.filter_hours": why}


class QuadrilateralDiscretisation(Discretisation):
    mesh = CubedSphereMesh

    coord_order: int = setting(
        2,
        "Polynomial degree of the coordinate field.",
        group="finite_element",
        at_least=1,
        at_most=4,
    )

    def default_dt(self) -> float:
        """The Courant number of the paper's Galewsky run, 450 s at C96, on any mesh."""
        if self.settings.is_planar:
            mesh, case = self.settings.mesh, self.settings.case
            width = min(
                length / count for length, count in zip(mesh.size, mesh.counts, strict=True)
            )
            step = _PLANAR_WAVE_COURANT * width / math.sqrt(self.settings.value(_REF_GP))
            return case.duration() / 6 / math.ceil(case.duration() / 6 / step)
        cells = max(24, self.settings.cubedsphere_mesh.edge_cells)
        return 450.0 * 96 / cells / self.settings.planet.scaling_factor

    def halo_depth(self) -> int:
        return 1 + reconstruction_stencil(self._order).extent

    def check_mesh(self, mesh: GlobalMesh) -> None:
        narrowest, fewest = mesh.row_length, _FEWEST_EDGE_CELLS[self._order]
        if self.settings.is_planar:  # where a stencil must not meet itself round the back
            narrowest, fewest = min(self.settings.mesh.counts), self._order + 1
        if narrowest < fewest:
            raise InputError(
                f"{mesh.name} is too coarse for fv_horizontal_order={self._order}: "
                f"set edge_cells to {fewest} or more."
            )

    def bytes_per_cell(self) -> int:
        return 24 * (self.coord_order + 1) ** 2 + 100 * self._order

    @property
    def _order(self) -> int:
        return self.settings.transport.fv_horizontal_order


class NativeCoordinates(QuadrilateralDiscretisation):
    """A discretisation whose kernels take native coordinates too: a panel's, or the plane's."""

    planar_mesh = PlanarMesh

    coord_system: str = setting(
        "xyz",
        "Cartesian polynomials of `coord_order`, or the exact equiangular map.",
        group="finite_element",
        choices=("xyz", "native"),
    )

    def idle_keys(self) -> Mapping[str, str]:
        is_exact = self.coord_system == "native" or self.settings.is_planar
        return {"finite_element.coord_order": ""} if is_exact else {}


class TracerKeys(Part):
    tracers: tuple[str, ...] = TRACER_NAMES
    tracer_limiter: bool = setting(
        False, "Keep tracers from forming new extrema.", group="transport"
    )


class SemiImplicitKeys(Part):
    """The iterations of the step, and the linear solve for wind and geopotential."""

    alpha: float = _stepping(
        0.5,
        "Weight of the new time level: more than 0.5 damps, less is unstable.",
        at_least=0,
        at_most=1,
    )
    outer_iterations: int = _stepping(2, "Transport passes per step.", at_least=1, at_most=100)
    inner_iterations: int = _stepping(2, "Solves per transport pass.", at_least=1, at_most=100)
    si_method: str = _solver(
        "fgmres",
        "Krylov method. The flexible ones, `fgmres` and `gcr`, precondition in 32 bits.",
        choices=("gmres", "fgmres", "bicgstab", "gcr"),
    )
    si_preconditioner: str = _solver(
        "schur",
        "Preconditioner.",
        choices=("schur", "diagonal", "none"),
        aliases={"pressure": "schur"},
    )
    si_tolerance: float = _solver(1e-4, "Relative residual.", above=0, at_most=0.5)
    si_maximum_iterations: int = MOST_ITERATIONS
    gcrk: int = _solver(18, "Restart length.", at_least=1, at_most=1000)

    def idle_keys(self) -> Mapping[str, str]:
        if self.settings.mixed_solver.reproducible:
            why = "reproducible=.true. takes Richardson iterations with the schur preconditioner"
            names = (f"mixed_solver.{key}" for key in ("si_method", "si_preconditioner", "gcrk"))
            return {name: f"{name} is ignored, as {why}" for name in names}
        if self.si_method != "bicgstab":
            return {}
        return {"mixed_solver.gcrk": "mixed_solver.gcrk is ignored, as bicgstab never restarts"}

    def bytes_per_cell(self) -> int:
        return super().bytes_per_cell() + 48 * (self.outer_iterations * self.inner_iterations - 4)
