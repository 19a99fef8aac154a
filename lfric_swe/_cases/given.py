"""What a user gives for a field: a function, a constant, or a value for each cell."""

from collections.abc import Mapping

import numpy as np

from lfric_swe._cases.problem import Given, Scalar, Wind, filled, wind_from
from lfric_swe._errors import InputError
from lfric_swe._io.gridded.meshed import own_cells
from lfric_swe._io.gridded.subdomain import Subdomain
from lfric_swe._maths.sphere import Reals


def as_scalar(given: Given, name: str, subdomain: Subdomain, smooth: bool = False) -> Scalar:
    """An array gives cell means; if `smooth`, of a function that varies within each cell."""
    if callable(given):
        return filled(given)
    values = _checked(given, name, subdomain)
    if not values.ndim:
        return filled(lambda lon, lat: values)
    data = own_cells(subdomain, values[:, None])
    return data.smooth(0) if smooth else data.scalar(0)


def as_tracers(given: object, subdomain: Subdomain) -> dict[str, Scalar]:
    if not (isinstance(given, Mapping) and all(isinstance(name, str) for name in given)):
        raise InputError("tracers must map each name to its initial values, as in {'dye': 0.0}.")
    return {name: _as_tracer(values, name, subdomain) for name, values in given.items()}


def _as_tracer(given: Given, name: str, subdomain: Subdomain) -> Scalar:
    """Spectral elements interpolate an array, which must not take a tracer beyond its range."""
    function = as_scalar(given, name, subdomain)
    if callable(given) or not subdomain.mesh or subdomain.mesh.element_width == 1:
        return function
    values = _checked(given, name, subdomain)
    return lambda lon, lat: np.clip(function(lon, lat), values.min(), values.max())


def as_wind(eastward: Given, northward: Given, subdomain: Subdomain) -> Wind:
    """Arrays are interpolated together, as one vector. The other component may be a function."""
    given = {"eastward_wind": eastward, "northward_wind": northward}
    arrays = {k: _checked(x, k, subdomain) for k, x in given.items() if not callable(x)}
    if not any(values.ndim for values in arrays.values()):
        return wind_from(*(as_scalar(x, name, subdomain) for name, x in given.items()))
    mesh = subdomain.mesh
    assert mesh
    centres = mesh.lonlat(mesh.cell_centres(np.arange(mesh.cell_count)))
    arrays |= {name: filled(x)(*centres) for name, x in given.items() if callable(x)}
    components = np.stack(np.broadcast_arrays(*(arrays[name] for name in given)), axis=1)
    return own_cells(subdomain, components).wind(0, 1)


def _checked(given: object, name: str, subdomain: Subdomain) -> Reals:
    return checked_cells(given, name, subdomain.mesh.cell_count if subdomain.mesh else 0)


def checked_cells(given: object, name: str, count: int) -> Reals:
    """A copy of a number, or of an array of `count` values, all of them finite."""
    wanted = f"a function, a number, or an array with a value for each of the {count:,} cells"
    try:
        values = np.ma.filled(np.ma.asarray(given, float), np.nan).squeeze()
    except (TypeError, ValueError):
        raise InputError(f"{name} must be {wanted}, not {type(given).__name__}.") from None
    if values.shape not in ((), (count,)):
        raise InputError(f"{name} must be {wanted}, but has the shape {values.shape}.")
    if not np.isfinite(values).all():
        raise InputError(f"{name} has values that are missing or not finite: fill them.")
    return values.copy()
