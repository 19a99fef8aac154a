"""The tendencies of the wind and the depth (Radcliffe 2007, equations 7.7 to 7.11)."""

from dataclasses import dataclass

from lfric_swe.algorithms.p1nc.geometry import Geometry
from lfric_swe.algorithms.state import State
from lfric_swe.kernels.p1nc.continuous import content_convergence, flux_convergence, gather_contents
from lfric_swe.kernels.p1nc.momentum import (
    gather_forces,
    inviscid_forces,
    viscous_forces,
    wind_slopes,
)
from lfric_swe.psy import V2, Field, SimdField, invoke


@dataclass(frozen=True)
class Dissipation:
    upwind_bias: float  # λ, the weight of the downwind side
    viscosity: float  # m²/s
    smagorinsky: float  # C, of a further viscosity C² (area) (rate of shear)


class Continuity:
    """∂Φ/∂t = -∇·(Φu), in a wind that does not change."""

    def __init__(self, geometry: Geometry) -> None:
        self._geometry = geometry

    def __call__(self, rates: State, state: State) -> None:
        u, geopot, mesh = state.u, state.geopot, self._geometry
        invoke(
            flux_convergence(mesh.shares, u, geopot, mesh.normals, mesh.lengths),
            mesh.gather(rates.geopot),
        )


class ShallowWater:
    """Continuity, and ∂u/∂t = -u·∇u - f u^⊥ - ∇(Φ + Φs) + ∇·(νΦ∇u)/Φ. `f` is on the edges."""

    def __init__(
        self, geometry: Geometry, surface: Field, f: Field, dissipation: Dissipation
    ) -> None:
        self._geometry, self._surface, self._f = geometry, surface, f
        self._dissipation = dissipation
        self._shares: Field | None = None  # of any tracers
        self._slopes, self._forces = geometry.normals.like(), geometry.normals.like()

    def __call__(self, rates: State, state: State) -> None:
        u, geopot, mesh, given = state.u, state.geopot, self._geometry, self._dissipation
        slopes, forces, sides = self._slopes, self._forces, (mesh.normals, mesh.lengths)
        invoke(
            flux_convergence(mesh.shares, u, geopot, *sides),
            wind_slopes(slopes, u, mesh.normals),
            inviscid_forces(forces, u, slopes, geopot, self._surface, *sides, given.upwind_bias),
        )
        if given.viscosity or given.smagorinsky:
            invoke(
                viscous_forces(
                    forces, u, geopot, *sides, mesh.area, given.viscosity, given.smagorinsky
                )
            )
        invoke(
            gather_forces(rates.u, forces, inverse_mass=mesh.inverse_edge_area, u=u, f=self._f),
            mesh.gather(rates.geopot),
        )
        if contents := state.tracers:
            shares = self._shares = self._shares or SimdField(u.domain, V2, (3, *contents.shape))
            invoke(
                content_convergence(shares, u, contents, *sides),
                gather_contents(rates.tracers, shares, weight=mesh.inverse_vertex_area),
            )
