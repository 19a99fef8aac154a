"""Fromm's reconstruction in the published scheme. To converge it beside ours on C12 to C48:

mpiexec -n 2 python -m mpi4py fromm_fluxes.py 12 24 48
"""

import sys

from mpi4py import MPI

from lfric_swe import FluxScheme, Model, psy, register
from lfric_swe.psy import READ, V1, V2, WRITE, field, invoke, kernel


@kernel(
    psy.CELLS,
    slope=field(WRITE, V2),
    s=field(READ, V2, via="around"),
    normal=field(READ, V1, via="edges"),
    length=field(READ, V1, via="edges"),
    area=field(READ, V2),
    around=psy.CELL_NEIGHBOURS,
    edges=psy.CELL_EDGES,
    outward=psy.OUTWARD,
)
def gradient(cell, slope, s, normal, length, area, around, edges, outward):
    """∇s by Gauss's theorem, with the mean of two cells on the edge between them."""
    for k in range(s.shape[1]):
        for axis in range(3):
            total = 0.0
            for side in range(4):
                across = outward[side] * length[edges[side]] * normal[edges[side], axis]
                total += across * (s[around[side], k] - s[cell, k]) / 2
            slope[cell, k, axis] = total / area[cell]


@kernel(
    psy.EDGES,
    flux=field(WRITE, V1),
    wind=field(READ, V1),
    s=field(READ, V2, via="cells"),
    slope=field(READ, V2, via="cells"),
    centre=field(READ, V2, via="cells"),
    middle=field(READ, V1),
    cells=psy.EDGE_CELLS,
)
def upwind_line(edge, flux, wind, s, slope, centre, middle, cells):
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
                model.run(days=12)
                error = model.errors()["l2"]
            if MPI.COMM_WORLD.rank == 0:
                print(f"{scheme} C{n} l2 {error:.6e}")
