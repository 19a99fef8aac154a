"""Whether `vorticity_supg` owes its low order on the sphere to the model or to the scheme.

Run by hand, for under a minute: `python tests/compatible/supg_order.py`. It takes the test of
Bendall and Wimmer (2023), section 5.1.2, through the model and through `paper_forms`, which has no
fitted metric and no Christoffel symbols. The mesh is all that they share: the hill, the winds and
the norm are written afresh here. The last rows try choices that the paper leaves open.
"""

import argparse
import math

import numpy as np
from paper_forms import ENDS, MIDDLE, Forms, gauss, invert, solve, tensor
from scipy.sparse.linalg import splu, spsolve
from threadpoolctl import threadpool_limits

from lfric_swe import Model
from lfric_swe._meshes.cubed_sphere import CubedSphere

RADIUS, HALF_TURN = 100.0, 100.0  # metres and seconds
HILL_CENTRE, HILL_WIDTH = np.array([math.cos(math.pi / 6), 0, -math.sin(math.pi / 6)]), 0.25
X_AXIS, _, Z_AXIS = np.eye(3)
GAUSS_POINTS = 3  # each way in a cell; the model has 2
ROUND_OFF = 1e-12  # matrix entries below this are zeros, and would only fill the LU factors


class BilinearCubedSphere(CubedSphere):
    """Cells with straight edges. Tangent planes meet at an angle, which equation 32 ignores."""

    def cell_points(self, cells, reference):
        corners = super().cell_points(cells, np.array([(0, 0), (1, 0), (0, 1), (1, 1)]))
        return np.einsum("qk,cki->cqi", tensor(ENDS, ENDS, reference), corners)


def hill(points):
    """Equation 42: a northward vector, at Cartesian points."""
    up = points / np.linalg.norm(points, axis=-1, keepdims=True)
    north = Z_AXIS - up[..., 2:] * up
    north /= np.maximum(np.linalg.norm(north, axis=-1, keepdims=True), 1e-30)
    distance = np.arccos(np.clip(up @ HILL_CENTRE, -1, 1))
    return 3 * np.exp(-((distance / HILL_WIDTH) ** 2))[..., None] * north


def rotation(axis):
    """Equation 43: the wind of a solid body that turns about the axis."""
    return lambda points: math.pi / HALF_TURN * np.cross(axis, points)


def edge_fluxes(forms, vector):
    """A vector in RTcf1, by its fluxes through each cell's west, east, south and north sides."""
    t, weights = gauss(4)
    points, _, normals = forms.on_sides(lambda at: forms.mesh.cell_points(forms.cells, at), t)
    outflows = np.einsum("q,sqi,sqi->s", weights, vector(points), normals).reshape(-1, 4)
    return (outflows[:, [3, 1, 0, 2]] * (-1, 1, -1, 1)).ravel()


def galerkin_projection(forms, vector):
    """A vector in RTcf1, by equation 14."""
    values = vector(forms.mesh.cell_points(forms.cells, forms.inside))
    source = np.einsum("cq,cqfi,cqi->cf", forms.dx, forms.rtcf1(forms.inside), values).ravel()
    mass = forms.mass(forms.rtcf1, forms.rtcf1)
    return solve(mass, source, forms.continuity(forms.rtcf1, MIDDLE))


def half_turn(forms, wind, dt):
    """A function that takes (F, ζ) through half a turn. The wind is steady, so one LU serves."""
    new, old, joins = forms.vorticity_step_matrices(wind.reshape(-1, 4), dt, supg=True)
    new, old, joins = (joins.T @ new @ joins).tocsc(), (joins.T @ old).tocsr(), joins.tocsr()
    for matrix in (new, old):
        matrix.data[abs(matrix.data) < ROUND_OFF] = 0
        matrix.eliminate_zeros()
    factors = splu(new, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})

    def turn(state):
        for _ in range(round(HALF_TURN / dt)):
            state = joins @ factors.solve(old @ state)
        return state

    return turn


def rotational_square(forms, vector):
    """∫ |∇⊥ψ|², where ∇⊥ψ is the vector's projection onto the curls of CG1."""
    gradient, nodal = forms.gradient(forms.dg1)[:, :, :, 0], forms.corners()
    stiffness = (nodal.T @ forms.integral(gradient, gradient) @ nodal).tocsc()
    source = (forms.weak_curl()[1] @ vector)[1:]  # ψ is zero at the first vertex
    return source @ spsolve(stiffness[1:, 1:], source)


def assembled_errors(n, dt, mesh=CubedSphere, into_rtcf1=edge_fluxes):
    """The relative l2 error of `paper_forms` on Cn, then its rotational and divergent parts."""
    forms = Forms(mesh(n, RADIUS), GAUSS_POINTS)
    start = into_rtcf1(forms, hill)
    turns = [half_turn(forms, into_rtcf1(forms, rotation(axis)), dt) for axis in (Z_AXIS, X_AXIS)]
    cg1_mass, curl = forms.weak_curl()
    state = np.append(start, invert(cg1_mass, curl @ start))
    for turn in 2 * turns:
        state = turn(state)
    error, mass = state[: len(start)] - start, forms.mass(forms.rtcf1, forms.rtcf1)
    total, rotational = error @ mass @ error, rotational_square(forms, error)
    return np.sqrt(np.array([total, rotational, total - rotational]) / (start @ mass @ start))


def model_error(n, dt):
    """The relative l2 error of the model on Cn."""
    settings = {"discretisation": "compatible_fe", "vector_scheme": "vorticity_supg"}
    with Model(swe_test="vector_sphere", edge_cells=n, dt=dt, **settings) as model:
        model.run()
        return model.errors()["l2"]


VARIANTS = {
    "Galerkin hill and winds": {"into_rtcf1": galerkin_projection},
    "bilinear cells": {"mesh": BilinearCubedSphere},
    "both": {"into_rtcf1": galerkin_projection, "mesh": BilinearCubedSphere},
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--edge-cells", type=int, nargs="+", default=[12, 16, 24], metavar="N")
    parser.add_argument(
        "--dt", type=float, help="seconds; 10 / N unless given, and 0.05 in the paper"
    )
    parser.add_argument("--no-variants", action="store_true", help="leave out the last rows")
    given = parser.parse_args()
    sizes = sorted(set(given.edge_cells))
    if len(sizes) < 2:
        parser.error("an order needs two meshes, as in --edge-cells 16 24")
    if given.dt is not None and not (given.dt > 0 and round(HALF_TURN / given.dt, 9).is_integer()):
        parser.error(f"--dt must divide a half turn of {HALF_TURN:g} s")
    runs = [(n, given.dt or 10 / n) for n in sizes]

    def show(name, errors):
        order = math.log(errors[-2] / errors[-1]) / math.log(sizes[-1] / sizes[-2])
        print(f"{name:26}", *(f"{error:7.4f}" for error in errors), f"{order:7.2f}", flush=True)

    print(f"{'l2 error':26}", *(f"C{n}".rjust(7) for n in sizes), "order".rjust(7))
    show("model", [model_error(*run) for run in runs])
    total, rotational, divergent = np.transpose([assembled_errors(*run) for run in runs])
    show("exact geometry", total)
    show("  rotational part", rotational)
    show("  divergent part", divergent)
    if not given.no_variants:
        for name, choices in VARIANTS.items():
            show(name, [assembled_errors(*run, **choices)[0] for run in runs])


if __name__ == "__main__":
    with threadpool_limits(1):  # LU's threads stall on a busy machine
        main()
