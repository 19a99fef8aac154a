"""Say where and why a run blew up. Every function is collective."""

import math
from collections.abc import Mapping

import numpy as np

from lfric_swe._infrastructure.mesh.base import Reals
from lfric_swe._infrastructure.solvers.krylov import SolveError
from lfric_swe._schemes.base import Scheme
from lfric_swe._schemes.storage import cell_rows
from lfric_swe.psy import Field


def bad_value(scheme: Scheme) -> str | None:
    """The first value of the state that is not finite, or else the driest cell if it is dry."""
    state = scheme.state
    if found := _not_finite(
        scheme, {"geopot": state.geopot, "wind": state.u, "a tracer": state.tracers}
    ):
        return found
    dryness, where = _worst(scheme, -_columns(state.geopot).min(axis=1))
    if dryness >= 0 and not scheme.case.transport_only:
        return f"geopot is {-dryness:.4g} m²/s², so the depth is not positive, at {where}"
    return None


def failed_solve(scheme: Scheme, error: SolveError) -> str:
    """What the solver said, and where its right-hand side was largest."""
    places = [_worst(scheme, abs(_columns(block)).max(axis=1)) for block in error.residual]
    block = max(range(len(places)), key=lambda k: places[k][0])
    name = "geopot" if error.residual[block].space == scheme.state.geopot.space else "wind"
    return f"the solve failed: {error}. The {name} residual was largest at {places[block][1]}"


def fastest_wind(scheme: Scheme) -> str:
    _, where = _worst(scheme, abs(_columns(scheme.state.u)).max(axis=1))
    return f"the wind is strongest at {where}"


def _not_finite(scheme: Scheme, fields: Mapping[str, Field | None]) -> str | None:
    for name, values in fields.items():
        if values is not None:
            largest, where = _worst(scheme, abs(_columns(values)).max(axis=1))
            if math.isinf(largest):
                return f"{name} is not finite at {where}"
    return None


def _columns(values: Field) -> Reals:
    rows = cell_rows(values)
    return rows.reshape(len(rows), -1)


def _worst(scheme: Scheme, badness: Reals) -> tuple[float, str]:
    """The greatest of a value on owned cells, counting NaN as infinite, and its place."""
    domain = scheme.domain
    badness = np.where(np.isnan(badness), np.inf, badness)
    mine = (float(badness.max()), -int(domain.partition.owned_cell_ids[badness.argmax()]))
    worst, cell = domain.comm.allreduce(mine, op=max)
    lon, lat = np.degrees(domain.whole.lonlat(domain.whole.cell_centres(np.array([-cell]))))[:, 0]
    return worst, f"longitude {lon:.1f}, latitude {lat:.1f}"
