"""The paper's weak forms, assembled as it writes them: in Cartesian components on the true surface.

It shares no kernel, basis or numbering with the model. Every space is broken and nodal, and
continuity is imposed in the solve. Arrays run over (cell, point, function, component).
"""

import inspect

import numpy as np
import scipy.sparse as sp
from numpy.polynomial import Polynomial, legendre
from scipy.sparse.linalg import gmres

TOLERANCE = "rtol" if "rtol" in inspect.signature(gmres).parameters else "tol"


def gauss(count):
    points, weights = legendre.leggauss(count)
    return (points + 1) / 2, weights / 2


ENDS, THREE, MIDDLE, TWO = (0, 1), (0, 0.5, 1), (0.5,), tuple(gauss(2)[0])


def lagrange(nodes, t):
    others = [np.delete(nodes, k) for k in range(len(nodes))]
    shapes = [Polynomial.fromroots(roots) if len(roots) else Polynomial(1) for roots in others]
    return np.stack([p(t) / p(node) for p, node in zip(shapes, nodes, strict=True)], axis=-1)


def tensor(x_nodes, y_nodes, at):
    products = lagrange(y_nodes, at[:, 1])[:, :, None] * lagrange(x_nodes, at[:, 0])[:, None]
    return products.reshape(len(at), -1)


def invert(matrix, source):
    """By GMRES: these are all close to mass matrices, and LU's threads stall on a busy machine."""
    answer, failed = gmres(matrix, source, atol=0, restart=100, **{TOLERANCE: 1e-9})
    assert not failed
    return answer


def solve(matrix, source, joined):
    """The Galerkin solution among the combinations of `joined`'s columns."""
    return joined @ invert(joined.T @ matrix @ joined, joined.T @ source)


class Forms:
    """On a mesh, with `count` Gauss points each way."""

    def __init__(self, mesh, count):
        self.mesh, self.cells = mesh, np.arange(mesh.cell_count)
        t, w = gauss(count)
        self.inside = np.stack(np.meshgrid(t, t), axis=-1).reshape(-1, 2)
        _, self.dual, area, self.up = self.frame(self.inside)
        self.dx = area * np.outer(w, w).ravel()
        self.along, self.side_weights = t, w
        self.vertices = mesh.cell_vertices(self.cells)
        ends = np.stack([self.vertices, np.roll(self.vertices, -1, axis=1)], axis=-1).reshape(-1, 2)
        places = {tuple(pair): k for k, pair in enumerate(ends)}
        self.twin = np.array([places[b, a] for a, b in ends])  # of each (cell, side), flattened
        self.side_cell = np.repeat(self.cells, 4)

    def frame(self, at):
        """Tangent vectors, their duals, det J and the normal."""
        steps = [self.mesh.cell_points(self.cells, at + 1e-30j * e).imag for e in np.eye(2)]
        tangents = 1e30 * np.stack(steps, axis=2)
        normal = np.cross(tangents[:, :, 0], tangents[:, :, 1])
        area = np.linalg.norm(normal, axis=-1)
        dual = np.linalg.solve(tangents @ tangents.swapaxes(2, 3), tangents)
        return tangents, dual, area, normal / area[..., None]

    def _vectors(self, at, own, other, directions):
        parts = tensor(own, other, at), tensor(other, own, at)
        return np.concatenate(
            [part[..., None] * directions[:, :, None, k] for k, part in enumerate(parts)], axis=2
        )

    def _fluxes(self, at, own, other):
        tangents, _, area, _ = self.frame(at)
        return self._vectors(at, own, other, tangents / area[..., None, None])

    def rtcf1(self, at):
        """Its coefficients are the west, east, south and north fluxes, towards greater x or y."""
        return self._fluxes(at, ENDS, MIDDLE)

    def rtcf2(self, at):
        return self._fluxes(at, THREE, TWO)

    def rtce2(self, at):
        return self._vectors(at, TWO, THREE, self.frame(at)[1])

    def dg1(self, at):
        return np.tile(tensor(ENDS, ENDS, at)[..., None], (len(self.cells), 1, 1, 1))

    def dg0(self, at):
        return np.ones((len(self.cells), len(at), 1, 1))

    def gradient(self, space):
        """(cell, point, function, component, direction)"""
        slopes = [space(self.inside + e) - space(self.inside - e) for e in 1e-5 * np.eye(2)]
        return np.einsum("kcqfi,cqkj->cqfij", np.array(slopes) / 2e-5, self.dual)

    def on_sides(self, space, t):
        """Values on each (cell, side), and the side's tangent and normal, as long as it is."""
        zero = 0 * t
        sides = [(t, zero), (zero + 1, t), (1 - t, zero + 1), (zero, 1 - t)]
        at = np.concatenate([np.stack(side, axis=1) for side in sides])
        tangents, _, _, up = self.frame(at)
        senses = np.repeat([(1, 0), (0, 1), (-1, 0), (0, -1)], len(t), axis=0)
        tangent = np.einsum("qk,cqki->cqi", senses, tangents)
        found = space(at), tangent, np.cross(tangent, up)
        return [part.reshape(-1, len(t), *part.shape[2:]) for part in found]

    def facing(self, values):
        return values[self.twin, ::-1]

    def blocks(self, values, rows, columns):
        _, height, width = values.shape
        i = height * rows[:, None, None] + np.arange(height)[:, None] + 0 * np.arange(width)
        j = width * columns[:, None, None] + np.arange(width) + 0 * i
        shape = height * (rows.max() + 1), width * len(self.cells)
        return sp.csr_matrix((values.ravel(), (i.ravel(), j.ravel())), shape)

    def integral(self, tests, trials):
        local = np.einsum("cq,cqai,cqbi->cab", self.dx, tests, trials)
        return self.blocks(local, self.cells, self.cells)

    def facet_integral(self, weight, tests, trials, test_cells, trial_cells):
        local = np.einsum("q,sq,sqai,sqbi->sab", self.side_weights, weight, tests, trials)
        return self.blocks(local, test_cells, trial_cells)

    def mass(self, tests, trials):
        return self.integral(tests(self.inside), trials(self.inside))

    def continuity(self, space, nodes, tangential=False):
        """A basis of the functions whose normal, or tangential, parts agree on every edge."""
        values, tangent, normal = self.on_sides(space, np.array(nodes))
        parts = np.einsum("sqfi,sqi->sqf", values, tangent if tangential else normal)
        width = parts.shape[2]
        dofs = abs(parts).argmax(axis=2) + width * self.side_cell[:, None]
        signs = np.sign(parts.sum(axis=2))
        column, weight = np.arange(width * len(self.cells)), np.ones(width * len(self.cells))
        second = dofs > self.facing(dofs)
        column[dofs[second]] = self.facing(dofs)[second]
        weight[dofs[second]] = -(signs * self.facing(signs))[second]
        column = np.unique(column, return_inverse=True)[1]
        return sp.csr_matrix((weight, (np.arange(len(column)), column)))

    def corners(self):
        """From CG1's values to DG1's."""
        columns = self.vertices[:, [0, 1, 3, 2]].ravel()
        return sp.csr_matrix((np.ones(len(columns)), (np.arange(len(columns)), columns)))

    def wind(self, fluxes):
        """v and its gradient in cells, then v and v·n on sides."""
        values, _, normal = self.on_sides(self.rtcf1, self.along)
        on_sides = np.einsum("sqfi,sf->sqi", values, fluxes[self.side_cell])
        return (
            np.einsum("cqfi,cf->cqi", self.rtcf1(self.inside), fluxes),
            np.einsum("cqfij,cf->cqij", self.gradient(self.rtcf1), fluxes),
            on_sides,
            np.einsum("sqi,sqi->sq", on_sides, normal),
        )

    def upwind(self, space, fluxes, advective=True):
        """Equation 9, whose last term vanishes on a smooth surface; or else the flux form."""
        v, v_gradient, _, outflow = self.wind(fluxes)
        values, sides = space(self.inside), self.on_sides(space, self.along)[0]
        spread = np.einsum("cqfij,cqj->cqfi", self.gradient(space), v)
        spread += advective * values * np.einsum("cqii->cq", v_gradient)[..., None, None]
        leaving, own = np.maximum(outflow, 0), self.side_cell
        return (
            self.facet_integral(leaving, sides, sides, own, own)
            - self.facet_integral(leaving, self.facing(sides), sides, own[self.twin], own)
            - self.integral(spread, values)
        )

    def trapezoidal(self, space, nodes, start, fluxes, dt):
        mass, half = self.mass(space, space), dt / 2 * self.upwind(space, fluxes)
        return solve(mass + half, (mass - half) @ start, self.continuity(space, nodes))

    def project(self, onto, nodes, space, values):
        source = self.mass(onto, space) @ values
        return solve(self.mass(onto, onto), source, self.continuity(onto, nodes))

    def step_upwind(self, start, fluxes, dt):
        return self.trapezoidal(self.rtcf1, MIDDLE, start, fluxes, dt)

    def step_recovered(self, start, fluxes, dt):
        """Equations 17 to 19."""
        low, high, curl = self.rtcf1, self.rtcf2, self.rtce2
        broken = invert(self.mass(curl, curl), self.mass(curl, low) @ start)
        joins = self.continuity(curl, TWO, tangential=True)
        averaged = solve(sp.identity(len(broken)), broken, joins)
        recovered = self.project(high, TWO, curl, averaged)
        rest = start - self.project(low, MIDDLE, high, recovered)
        whole = recovered + self.project(high, TWO, low, rest)
        return self.project(low, MIDDLE, high, self.trapezoidal(high, TWO, whole, fluxes, dt))

    def weak_curl(self):
        """Equation 20: CG1's mass matrix, and the matrix from F to the right-hand side."""
        w, eta, nodal = self.rtcf1(self.inside), self.dg1(self.inside), self.corners()
        perp_gradient = np.cross(self.up[:, :, None], self.gradient(self.dg1)[:, :, :, 0])
        return nodal.T @ self.integral(eta, eta) @ nodal, -nodal.T @ self.integral(perp_gradient, w)

    def vorticity_step_matrices(self, fluxes, dt, supg):
        """A and B of the step A (F, ζ)ⁿ⁺¹ = B (F, ζ)ⁿ, then a basis of the continuous (F, ζ).

        The rows are equation 29a, and equation 20 in place of 29b.
        """
        v, dv, v_sides, _ = self.wind(fluxes)
        w, dw = self.rtcf1(self.inside), self.gradient(self.rtcf1)
        eta, d_eta = self.dg1(self.inside), self.gradient(self.dg1)[:, :, :, 0]
        up, nodal = self.up[:, :, None], self.corners()
        mass, (cg1_mass, curl) = self.integral(w, w), self.weak_curl()

        g = (np.einsum("cqfij,cqi->cqfj", dw, v) - np.einsum("cqij,cqfi->cqfj", dv, w)) / 2
        head = np.einsum("cqfi,cqi->cqf", w, v)[..., None] / 2
        on_f = self.integral(w, g) - self.integral(np.einsum("cqfii->cqf", dw)[..., None], head)
        sides, _, normal = self.on_sides(self.rtcf1, self.along)
        through = np.einsum("sqfi,sqi->sqf", sides, normal)[..., None]
        own, quarter = self.side_cell, np.full(normal.shape[:2], 0.25)
        for sign, f, wind, cells in (
            (1, self.facing(sides), v_sides, own[self.twin]),
            (-1, sides, self.facing(v_sides), own),
        ):
            product = np.einsum("sqfi,sqi->sqf", f, wind)[..., None]
            on_f += sign * self.facet_integral(quarter, through, product, own, cells)

        across = np.einsum("cqfi,cqi->cqf", w, np.cross(self.up, v))[..., None]
        width = np.sqrt(self.frame(self.inside)[2])
        tau = (supg / (1 / dt + 2 * np.linalg.norm(v, axis=-1) / width))[..., None, None]
        spread = np.einsum("cqfj,cqj->cqf", d_eta, v)[..., None]
        spread += eta * np.einsum("cqii->cq", dv)[..., None, None]
        curl_g = np.einsum("cqij,cqfij->cqf", np.cross(up, dv), dw)[..., None]
        on_f -= self.integral(across, tau * curl_g)
        on_zeta = self.integral(across, eta - tau * spread) @ nodal
        on_rate = -self.integral(across, tau * eta) @ nodal

        new = sp.bmat([[mass + dt / 2 * on_f, on_rate + dt / 2 * on_zeta], [-curl, cg1_mass]])
        old = sp.bmat([[mass - dt / 2 * on_f, on_rate - dt / 2 * on_zeta], [0 * curl, None]])
        joins = sp.block_diag([self.continuity(self.rtcf1, MIDDLE), sp.identity(nodal.shape[1])])
        return new, old, joins

    def step_vorticity(self, start, fluxes, dt, supg=False):
        new, old, joins = self.vorticity_step_matrices(fluxes, dt, supg)
        cg1_mass, curl = self.weak_curl()
        zeta = invert(cg1_mass, curl @ start)
        return solve(new, old @ np.append(start, zeta), joins)[: len(start)]

    def step_vorticity_supg(self, start, fluxes, dt):
        return self.step_vorticity(start, fluxes, dt, supg=True)

    def step_depth(self, start, fluxes, dt):
        """Equations 15 and 16."""
        nodal, mass = self.corners(), self.mass(self.dg1, self.dg1)
        means = sp.diags(1 / self.dx.sum(axis=1)) @ self.mass(self.dg0, self.dg1)
        averaged = nodal @ (nodal.T @ np.repeat(start, 4) / np.ravel(nodal.sum(axis=0)))
        whole = averaged + np.repeat(start - means @ averaged, 4)
        half = dt / 2 * self.upwind(self.dg1, fluxes, advective=False)
        return means @ invert(mass + half, (mass - half) @ whole)
