"""Fromm's reconstruction in the published scheme. To converge it beside ours on C12 to C48:

mpiexec -n 2 python -m mpi4py fromm_fluxes.py 12 24 48
"""

import sys

from mpi4py import MPI

from lfric_swe import FluxScheme, Model, psy, register
from lfric_swe.psy import V1, V2, Read, Row, Write, invoke, kernel


@kernel(psy.CELLS)
def gradient(
    cell,
    slope: Write[V2, :, 3],
    s: Read[V2, psy.CELL_NEIGHBOURS, :],
    normal: Read[V1, psy.CELL_EDGES, 3],
    length: Read[V1, psy.CELL_EDGES],
    area: Read[V2],
    around: Row[psy.CELL_NEIGHBOURS],
    edges: Row[psy.CELL_EDGES],
    outward: Row[psy.OUTWARD],
):
    """∇s by Gauss's theorem, with the mean of two cells on the edge between them."""
    for k in range(s.shape[1]):
        for axis in range(3):
            total = 0.0
            for side in range(4):
                across = outward[side] * length[edges[side]] * normal[edges[side], axis]
                total += across * (s[around[side], k] - s[cell, k]) / 2
            slope[cell, k, axis] = total / area[cell]


@kernel(psy.EDGES)
def upwind_line(
    edge,
    flux: Write[V1, :],
    wind: Read[V1],
    s: Read[V2, psy.EDGE_CELLS, :],
    slope: Read[V2, psy.EDGE_CELLS, :, 3],
    centre: Read[V2, psy.EDGE_CELLS, 3],
    middle: Read[V1, 3],
    cells: Row[psy.EDGE_CELLS],
):
    upwind = cells[0] if wind[edge] > 0 else cells[1]
    for k in range(s.shape[1]):
        value = s[upwind, k]
        for axis in range(3):
            value += slope[upwind, k, axis] * (middle[edge, axis] - centre[upwind, axis])
        flux[edge, k] = wind[edge] * value


@register("fromm")
class Fromm(FluxScheme):
    def start(self, geometry):
        self.sizes = (geometry.edge_normal, geometry.edge_length, geometry.cell_area)
        self.places, self.slopes = (geometry.cell_centre, geometry.edge_centre), {}

    def fluxes(self, flux, wind, s):
        if s.shape not in self.slopes:  # tracers have their own number of columns
            self.slopes[s.shape] = psy.Field(s.domain, V2, (*s.shape, 3))
        slope = self.slopes[s.shape]
        invoke(gradient(slope, s, *self.sizes), upwind_line(flux, wind, s, slope, *self.places))


if __name__ == "__main__":
    broad_bell = {"swe_test": "williamson1", "bell_radius": 1.5, "flow_angle_deg": 45}
    for scheme in ("upwind_polynomial", "fromm"):
        for n in map(int, sys.argv[1:]):
            with Model(flux_scheme=scheme, edge_cells=n, dt=86400 / n, **broad_bell) as model:
                mass = model.diagnostics()["mass"]
                model.run(days=12)
                error, change = model.errors()["l2"], model.diagnostics()["mass"] / mass - 1
            if MPI.COMM_WORLD.rank == 0:
                print(f"{scheme} C{n} l2 {error:.6e} mass {change:.1e}")
