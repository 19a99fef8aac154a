"""What follows from the state. Derivatives of the wind are weak ones, held on the vertices."""

from lfric_swe.algorithms.p1nc.geometry import Geometry
from lfric_swe.algorithms.state import Integrals, State
from lfric_swe.kernels.p1nc.continuous import gather_shares
from lfric_swe.kernels.p1nc.diagnostics import (
    vertex_integrals,
    weak_curl,
    weak_divergence,
    wind_integrals,
)
from lfric_swe.psy import Field, invoke


class Diagnostics:
    """`f` is on the vertices. With none there are no dynamics: energy is potential, and q is 0."""

    def __init__(self, geometry: Geometry, surface: Field, f: Field | None) -> None:
        self._geometry, self._surface, self._f = geometry, surface, f
        self.vorticity, self.q = surface.like(), surface.like()
        self._zero = surface.like()

    def integrals(self, state: State, dt: float, gravity: float) -> Integrals:
        """The state's integrals. Finding them brings `vorticity` and `q` up to date."""
        mesh, u, geopot = self._geometry, state.u, state.geopot
        vorticity, f = (self._zero, self._zero) if self._f is None else (self.vorticity, self._f)
        content, energy, enstrophy, minus_min_geopot, kinetic, courant = invoke(
            weak_curl(mesh.shares, u, mesh.normals, mesh.lengths),
            gather_shares(self.vorticity, mesh.shares, weight=mesh.inverse_vertex_area),
            vertex_integrals(self.q, geopot, self._surface, vorticity, f, mesh.vertex_area),
            wind_integrals(u, geopot, mesh.lengths, mesh.area, dt),
        )
        energy += 0.0 if self._f is None else kinetic
        return Integrals(content / gravity, energy / gravity, enstrophy, minus_min_geopot, courant)

    def divergence(self, u: Field) -> Field:
        mesh, result = self._geometry, self._surface.like()
        invoke(
            weak_divergence(mesh.shares, u, mesh.normals, mesh.lengths),
            gather_shares(result, mesh.shares, weight=mesh.inverse_vertex_area),
        )
        return result
