"""Say where and why a run blew up. Every function is collective."""

import math

import numpy as np

from lfric_swe._errors import InputError
from lfric_swe._infrastructure.fem.solving import SolveError
from lfric_swe._infrastructure.mesh.base import Reals
from lfric_swe._schemes.scheme import Scheme
from lfric_swe._schemes.storage import cell_rows
from lfric_swe.psy import Field


def bad_value(scheme: Scheme) -> str | None:
    """The first value of the state that is not finite, or else not positive as it must be."""
    prognostics = sorted(scheme.prognostics().items(), key=lambda item: not item[0].positive)
    for variable, values in prognostics:
        largest, where = _worst(scheme, abs(_by_cell(values)))
        if math.isinf(largest):
            return f"{variable.label or variable.name} is not finite at {where}"
    for variable, values in prognostics:
        if variable.positive:
            negated, where = _worst(scheme, -_by_cell(values))
            if negated >= 0:
                return (
                    f"{variable.name} ({variable.description}) is {-negated:.4g} "
                    f"{variable.units}, so not positive, at {where}"
                )
    return None


def require_sound_start(scheme: Scheme) -> None:
    if fault := bad_value(scheme):
        state = "balanced initial state" if scheme.problem.balance else "initial state"
        raise InputError(f"In the {state}, {fault}: make the fluid deeper or the mountains lower.")


def failed_solve(scheme: Scheme, error: SolveError) -> str:
    """What the solver said, and where its right-hand side was largest."""
    places = [_worst(scheme, abs(_by_cell(block))) for block in error.residual]
    block = max(range(len(places)), key=lambda k: places[k][0])
    space = error.residual[block].space
    names = (v.label or v.name for v, x in scheme.prognostics().items() if x.space == space)
    name = next(names, "transport")
    return f"the solve failed: {error}. The {name} residual was largest at {places[block][1]}"


def fastest_wind(scheme: Scheme) -> str:
    _, where = _worst(scheme, abs(_by_cell(scheme.state.u)))
    return f"the wind is strongest at {where}"


def _by_cell(values: Field) -> Reals:
    """(owned cell, value, layer)"""
    rows = cell_rows(values)
    return rows.reshape(len(rows), -1, values.layers)


def _worst(scheme: Scheme, badness: Reals) -> tuple[float, str]:
    """The greatest of some values `_by_cell`, counting NaN as infinite, and its place."""
    domain = scheme.domain
    badness = np.where(np.isnan(badness), np.inf, badness).max(axis=1)
    place, layer = divmod(int(badness.argmax()), badness.shape[1])
    mine = (float(badness.max()), -int(domain.partition.owned_cell_ids[place]), layer)
    worst, cell, layer = domain.comm.allreduce(mine, op=max)
    within = f" in layer {layer + 1}" * (badness.shape[1] > 1)
    (x,), (y,) = domain.mesh.map_coordinates(domain.mesh.cell_centres(np.array([-cell])))
    if domain.mesh.flat_lengths:
        return worst, f"x = {x:.6g} m, y = {y:.6g} m{within}"
    return worst, f"longitude {x:.1f}, latitude {y:.1f}{within}"
