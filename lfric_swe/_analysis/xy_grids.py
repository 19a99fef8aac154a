"""Cell means from point values on an even x-y grid that covers a periodic plane."""

from collections.abc import Mapping

import numpy as np
from scipy.interpolate import CubicSpline

from lfric_swe._analysis.rectangles import Rectangles
from lfric_swe._errors import InputError
from lfric_swe._io.netcdf import Dataset, StoredVariable
from lfric_swe._io.planar_topology import METRES, SAME_PLACE
from lfric_swe._maths.sphere import Reals


def xy_dimensions(dataset: Dataset, variable: StoredVariable) -> tuple[str, str] | None:
    """A variable's dimensions along x and y, if it has both."""
    found = {}
    for dimension in variable.dimensions:
        if (coordinate := dataset.variables.get(dimension)) and len(coordinate.shape) == 1:
            for axis in "xy":
                is_named = coordinate.text("standard_name") == f"projection_{axis}_coordinate"
                if is_named or dimension.lower() == axis:
                    found[axis] = dimension
    return (found["x"], found["y"]) if len(found) == 2 else None


def means_from_xy_grid(
    dataset: Dataset, variable: StoredVariable, chosen: Mapping[str, int], cells: Rectangles
) -> Reals:
    """(cell,) means of a periodic bicubic spline, at the `chosen` index of other dimensions."""
    label, across = f"{dataset.path}: '{variable.name}'", xy_dimensions(dataset, variable) or ()
    for name, length in zip(variable.dimensions, variable.shape, strict=True):
        if length != 1 and name not in (*across, *chosen):
            raise InputError(
                f"{label} has {length} values along '{name}'. Extract one, say with: "
                f"ncks -d {name},0 IN OUT"
            )
    index = tuple(slice(None) if d in across else chosen.get(d, 0) for d in variable.dimensions)
    values = variable.read(index)
    if not np.isfinite(values).all():
        raise InputError(f"{label} has missing values. Fill them, or choose another field.")
    if tuple(d for d in variable.dimensions if d in across) != across:
        values = values.T
    for axis, name in enumerate(across):
        values = _means_along(dataset.variables[name], values, cells, axis).T
    return values.T.ravel()


def _means_along(coordinate: StoredVariable, values: Reals, cells: Rectangles, axis: int) -> Reals:
    """Turn the first dimension of `values` from the coordinate's points into cells."""
    points, period = coordinate.read(), cells.shape.lengths[axis]
    order, (low, high) = np.argsort(points), cells.shape.ends(axis)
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
