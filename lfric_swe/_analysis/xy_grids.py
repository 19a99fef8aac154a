"""Cell means from point values on an even x-y grid that covers a periodic plane."""

import numpy as np
from scipy.interpolate import CubicSpline

from lfric_swe._errors import InputError
from lfric_swe._io.datasets import StoredVariable
from lfric_swe._io.gridded.axes import map_axes
from lfric_swe._io.gridded.slices import Slice
from lfric_swe._io.planar_topology import METRES
from lfric_swe._io.rectangles import SAME_PLACE, Rectangles
from lfric_swe._maths.sphere import Reals


def means_from_xy_grid(source: Slice, values: Reals, cells: Rectangles) -> Reals:
    """(cell,) means of a periodic bicubic spline through a map's (y, x) values."""
    values = values.T
    for axis, coordinate in enumerate(map_axes(source.variable, ("x", "y"))):
        values = _means_along(coordinate, values, cells, axis).T
    return values.T.ravel()


def _means_along(coordinate: StoredVariable, values: Reals, cells: Rectangles, axis: int) -> Reals:
    """Turn the first dimension of `values` from the coordinate's points into cells."""
    points, period = coordinate.read(), cells.lengths[axis]
    order, (low, high) = np.argsort(points), cells.ends(axis)
    slack = SAME_PLACE * max(period, abs(low), abs(high))
    units = coordinate.text("units") or "m"
    covers = (
        len(points) > 2
        and units.lower() in METRES
        and low - slack <= points.min() <= points.max() <= high + slack
    )
    if covers and np.ptp(points) > period - slack:  # the seam is there twice
        order = order[:-1]
    knots = np.append(points[order], points[order[:1]] + period)
    if not covers or np.ptp(np.diff(knots)) > slack:
        raise InputError(
            f"{coordinate.path}: the {len(points)} values of '{coordinate.name}', from "
            f"{points.min(initial=np.inf):g} to {points.max(initial=-np.inf):g} {units}, do not "
            f"evenly cover the run's plane, which has {cells.extent}. Regrid the file."
        )
    spline = CubicSpline(knots, values[np.append(order, order[0])], bc_type="periodic")
    integral, sides = spline.antiderivative(), cells.sides(axis)
    turns, rest = np.divmod(sides - knots[0], period)
    totals = integral(knots[0] + rest, extrapolate=True) + turns[:, None] * integral(knots[-1])
    return np.diff(totals, axis=0) / np.diff(sides)[:, None]
