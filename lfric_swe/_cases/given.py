"""What a user gives for a field: a function, a constant, or a value for each cell.

With layers it may also be a list that has one of those for each layer, top first.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from lfric_swe._cases.problem import ByLayer, Given, Scalar, Wind, filled, wind_from
from lfric_swe._errors import InputError
from lfric_swe._io.gridded.meshed import own_cells
from lfric_swe._io.gridded.subdomain import Subdomain
from lfric_swe._maths.sphere import Reals
from lfric_swe._settings.core import DENSITIES


def by_layer(given: Any, name: str, layers: int, cells: int) -> list[Given] | None:
    """What is given for each layer; or None, if one thing is given for them all."""
    if callable(given):
        return None
    if isinstance(given, list | tuple):
        is_listed = len(given) == layers or (len(given) != cells and layers > 1)
        is_listed |= any(callable(x) or np.ndim(x) for x in given)
    else:
        shape = np.shape(given)
        is_listed = layers > 1 and (shape == (layers,) or (len(shape) == 2 and shape[0] > 1))
    if not is_listed:
        return None
    if len(given) != layers:
        raise InputError(
            f"{name} is given for {len(given)} layers, but the model has {layers}. Give "
            f"{DENSITIES} a value for each layer, top first."
        )
    return list(given)


def _by_layer(given: Any, name: str, subdomain: Subdomain) -> list[Given] | None:
    return by_layer(given, name, subdomain.layers, _cell_count(subdomain))


def as_layers(given: Given, name: str, subdomain: Subdomain) -> Scalar:
    """Like `as_scalar`, for a field that may differ from layer to layer."""
    if listed := _by_layer(given, name, subdomain):
        return ByLayer(as_scalar(each, name, subdomain) for each in listed)
    return as_scalar(given, name, subdomain)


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

    def tracer(values: Given, name: str) -> Scalar:
        if listed := _by_layer(values, name, subdomain):
            return ByLayer(_as_tracer(each, name, subdomain) for each in listed)
        return _as_tracer(values, name, subdomain)

    return {name: tracer(values, name) for name, values in given.items()}


def _as_tracer(given: Given, name: str, subdomain: Subdomain) -> Scalar:
    """Spectral elements interpolate an array, which must not take a tracer beyond its range."""
    function = as_scalar(given, name, subdomain)
    if callable(given) or not subdomain.mesh or subdomain.mesh.element_width == 1:
        return function
    values = _checked(given, name, subdomain)
    return lambda lon, lat: np.clip(function(lon, lat), values.min(), values.max())


def as_wind(eastward: Given, northward: Given, subdomain: Subdomain) -> Wind:
    east = _by_layer(eastward, "eastward_wind", subdomain)
    north = _by_layer(northward, "northward_wind", subdomain)
    if not (east or north):
        return _as_wind(eastward, northward, subdomain)
    layers = subdomain.layers
    pairs = zip(east or [eastward] * layers, north or [northward] * layers, strict=True)
    return ByLayer(_as_wind(*pair, subdomain) for pair in pairs)


def _as_wind(eastward: Given, northward: Given, subdomain: Subdomain) -> Wind:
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
    return checked_cells(given, name, _cell_count(subdomain))


def _cell_count(subdomain: Subdomain) -> int:
    return subdomain.mesh.cell_count if subdomain.mesh else 0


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
