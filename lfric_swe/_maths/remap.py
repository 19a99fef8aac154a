"""Turn cell means into values at points, or into the means of other cells, at fourth order."""

import math
from collections.abc import Callable

import numpy as np
import scipy  # whose sub-packages, slow to import, load on first use

from lfric_swe._maths.cells import Cells, Ids, Reals, frames_at, pieces

_POWERS = [(i, degree - i) for degree in range(4) for i in range(degree + 1)]  # of a cubic
_STENCIL_CELLS = 21
_FEWEST_CELLS = 80  # on a coarser mesh a stencil would reach round the horizon


def cell_means(cells: Cells, function: Callable[[Reals], Reals], detail: float) -> Reals:
    """(cell, ...) means of a function of (..., 3) points that a spacing of `detail` resolves."""
    order = min(3 + math.ceil(cells.spacing / detail), 128)
    means = []
    for piece in pieces(cells.count, order**2):
        points, weights = cells.quadrature(order, piece)
        means.append(np.einsum("cp,cp...->c...", weights, function(points)))
    return np.concatenate(means)


def remap(source: Cells, values: Reals, target: Cells) -> Reals:
    """The (cell, ...) means over the target's cells of a field with these over the source's."""
    parents = target.parents_of(source)
    if parents is not None:
        children = np.argsort(parents, kind="stable")[np.count_nonzero(parents < 0) :]
        children = children.reshape(target.count, -1)
        shares = source.areas[children] / source.areas[children].sum(axis=1, keepdims=True)
        return np.einsum("ck,ck...->c...", shares, values[children])
    return cell_means(target, CellCubics(source, values), source.spacing)


class CellCubics:
    """A field as a function of (..., 3) points: a cubic in each cell, with that cell's mean."""

    def __init__(self, cells: Cells, values: Reals) -> None:
        self._cells = cells
        self._coefficients = np.empty((cells.count, len(_POWERS), *values.shape[1:]))
        every = np.arange(cells.count)
        for piece in pieces(cells.count, _STENCIL_CELLS):
            stencils, fits = _fit(cells, every[piece])
            self._coefficients[piece] = np.einsum("ctk,ck...->ct...", fits, values[stencils])

    def __call__(self, points: Reals) -> Reals:
        homes = self._cells.locate(points)
        terms = _terms(self._cells, homes.ravel(), points.reshape(-1, 1, 3))[:, :, 0]
        coefficients = self._coefficients[homes.ravel()].T
        values = sum(term * coefficients[..., k, :] for k, term in enumerate(terms))
        return np.transpose(values).reshape(*homes.shape, *coefficients.shape[:-2])


def point_weights(cells: Cells, points: Reals, cubic: bool = True) -> "scipy.sparse.csr_array":
    """(point, cell) weights of `CellCubics`, or of each point's own cell, for many fields."""
    blocks = []
    for piece in pieces(len(points), _STENCIL_CELLS):
        homes = cells.locate(points[piece])
        columns, weights = homes[:, None], np.ones((len(homes), 1))
        if cubic:
            distinct, which = np.unique(homes, return_inverse=True)
            stencils, fits = _fit(cells, distinct)
            terms = _terms(cells, homes, points[piece, None])[:, :, 0]
            columns, weights = stencils[which], np.einsum("tp,ptk->pk", terms, fits[which])
        starts = np.arange(0, columns.size + 1, columns.shape[1])
        layout = weights.ravel(), columns.ravel(), starts
        blocks.append(scipy.sparse.csr_array(layout, shape=(len(homes), cells.count)))
    return scipy.sparse.vstack(blocks, format="csr")


def _fit(cells: Cells, homes: Ids) -> tuple[Ids, Reals]:
    """(cell, k) stencils, and the (cell, term, k) maps from their means to the cubics."""
    if cells.total < _FEWEST_CELLS:
        return homes[:, None], np.tile(np.eye(len(_POWERS), 1), (len(homes), 1, 1))
    stencils = cells.nearest(cells.centres[homes], _STENCIL_CELLS)
    members, which = np.unique(stencils, return_inverse=True)
    # The fewest Gauss points that integrate a cubic.
    order = 2 if cells.sides == 4 else 3
    points, shares = (part[which.ravel()] for part in cells.quadrature(order, members))
    terms = _terms(cells, homes, points.reshape(len(homes), -1, 3))
    shape = (*stencils.shape, order**2)
    means = np.einsum("tckq,ckq->ctk", terms.reshape(-1, *shape), shares.reshape(shape))

    # Fit differences from the home cell, which so keeps its mean. Near cells count for most.
    own = means[:, 1:, :1]
    design = means[:, 1:, 1:] - own
    weighted = design / (design[:, :2] ** 2).sum(axis=1, keepdims=True) ** 2
    slopes = _solve(weighted @ design.transpose(0, 2, 1), weighted)
    slopes = np.concatenate([-slopes.sum(axis=2, keepdims=True), slopes], axis=2)
    constant = np.eye(1, _STENCIL_CELLS) - own.transpose(0, 2, 1) @ slopes
    return stencils, np.concatenate([constant, slopes], axis=1)


def _solve(matrices: Reals, sides: Reals) -> Reals:
    """Many small positive-definite systems at once, by Gauss-Jordan elimination.

    numpy's solver wakes BLAS threads for each system, and is 100 times slower on a busy machine.
    """
    size = matrices.shape[1]
    rows = np.concatenate([matrices, sides], axis=2).transpose(1, 2, 0).copy()
    for k in range(size):
        pivot = rows[k, k:] / rows[k, k]
        rows[:, k:] -= rows[:, k, None] * pivot
        rows[k, k:] = pivot
    return rows[:, size:].transpose(2, 0, 1)


def _terms(cells: Cells, homes: Ids, points: Reals) -> Reals:
    """(term, cell, point) monomials of (cell, point, 3) points in the home cells' planes."""
    frames = frames_at(cells.centres[homes]) / cells.spacing
    x, y = np.moveaxis(frames @ points.transpose(0, 2, 1), 1, 0)
    xs, ys = ([np.ones_like(z), z, z * z, z * z * z] for z in (x, y))
    return np.stack([xs[i] * ys[j] for i, j in _POWERS])
