"""Read a map, whatever its layout, onto a global grid that runs east and north."""

import math
from dataclasses import dataclass

import numpy as np

from lfric_swe._errors import InputError
from lfric_swe._io.gridded.fields import GriddedField
from lfric_swe._io.gridded.quantities import GEOPOTENTIAL_UNITS, Quantity, plain_units
from lfric_swe._maths.sphere import Reals, place_name

MOST_POINTS = 10**9  # a 30-arc-second grid has 9.3e8
_POINTS_PER_READ = 2**22
_POINTS_PER_CELL = 3  # along each axis: finer data is averaged as it is read, to bound memory


@dataclass(frozen=True)
class Grid:
    """Values (latitudes, longitudes) on evenly spaced longitudes. Angles are in radians."""

    first_lon: float
    lat: Reals
    values: Reals

    @property
    def lon(self) -> Reals:
        return self.first_lon + np.linspace(0, 2 * np.pi, self.values.shape[1], endpoint=False)


def read_grid(source: GriddedField) -> Grid:
    """The whole field, in its own units."""
    (first_lon, columns), lat = _columns(source), _latitudes(source)
    rows = lat.argsort()
    values = source.rows(slice(None))[rows][:, columns]
    if missing := np.count_nonzero(~np.isfinite(values)):
        raise InputError(f"{source.label} has {missing} missing values.")
    return Grid(first_lon, lat[rows], values)


def read_quantity(source: GriddedField, quantity: Quantity, gravity: float, spacing: float) -> Grid:
    """The map in SI units of length or speed, thinned if it is much finer than `spacing`."""
    if source.lon.size * source.lat.size > MOST_POINTS:
        raise InputError(
            f"{source.label} has {source.lon.size} x {source.lat.size} points, over the limit of "
            f"{MOST_POINTS:.0e}. Coarsen it, say with: cdo gridboxmean,10,10 IN OUT"
        )
    factor = _unit_factor(source, quantity, gravity)
    first_lon, columns = _columns(source)
    lat = _latitudes(source)

    wanted_rows = max(90, math.ceil(_POINTS_PER_CELL * math.pi / spacing))
    width = min(len(columns), 2 * wanted_rows)
    # Each row belongs to a band of neighbours, counted from the south.
    band = lat.argsort().argsort() // max(1, len(lat) // wanted_rows)
    members = np.bincount(band)
    sums = np.zeros((len(members), width))
    step = max(1, _POINTS_PER_READ // source.lon.size)
    for rows in (slice(start, start + step) for start in range(0, len(lat), step)):
        values = source.rows(rows)[:, columns] * factor
        _check_values(values, source, quantity, source.lon[columns], source.lat[rows])
        if quantity.is_relief:  # before averaging, or deep water would drown the coasts
            values = np.maximum(values, 0)
        if width < len(columns):
            values = np.fft.irfft(np.fft.rfft(values, norm="forward"), width, norm="forward")
        np.add.at(sums, band[rows], values)
    return Grid(first_lon, np.bincount(band, lat) / members, sums / members[:, None])


def _unit_factor(source: GriddedField, quantity: Quantity, gravity: float) -> float:
    factors = dict(quantity.units)
    if "m" in factors:
        factors |= dict.fromkeys(GEOPOTENTIAL_UNITS, 1 / gravity)
    text = source.variable.text("units")
    if plain_units(text) not in factors:
        found = f"unknown units '{text}'" if text else "no units"
        raise InputError(
            f"{source.label} has {found}. For {quantity.title}, the known ones are "
            f"{', '.join(factors)}. Set them, say with: ncatted -a "
            f"units,{source.variable.name},o,c,{next(iter(factors))} FILE"
        )
    return factors[plain_units(text)]


def _columns(source: GriddedField) -> tuple[float, np.ndarray]:
    """The first longitude east of 0, and the columns eastward from it without repeats."""
    if source.lon.size < 4 or not np.isfinite(source.lon).all():
        raise _not_global(source)
    # Coordinates are often rounded, or in single precision.
    tolerance = 0.05 * 360 / source.lon.size
    lon = (source.lon + tolerance) % 360 - tolerance
    columns = lon.argsort(kind="stable")
    columns = columns[np.diff(lon[columns], append=lon.min() + 360) > tolerance]
    origins = lon[columns] - np.linspace(0, 360, len(columns), endpoint=False)
    if len(columns) < 4 or np.ptp(origins) > 2 * tolerance:
        raise _not_global(source)
    return math.radians(origins.mean()), columns


def _latitudes(source: GriddedField) -> Reals:
    """In the file's order. The outermost must lie within about one step of the poles."""
    lat = np.where(np.abs(np.abs(source.lat) - 90) < 1e-3, np.copysign(90, source.lat), source.lat)
    gaps = np.diff(np.r_[-90, np.sort(lat), 90])
    polar, inner = gaps[[0, -1]], gaps[1:-1]
    if lat.size < 4 or not (inner.min() > 0 and 0 <= polar.min() <= polar.max()):
        raise _not_global(source)
    if gaps.max() > 3 * np.median(inner) or polar.max() > 1.1 * inner.max():
        raise _not_global(source)
    return np.radians(lat)


def _not_global(source: GriddedField) -> InputError:
    lon, lat = source.lon, source.lat
    return InputError(
        f"{source.label} is not on a global grid: it has {lon.size} longitudes from {lon[0]:g} to "
        f"{lon[-1]:g} and {lat.size} latitudes from {lat[0]:g} to {lat[-1]:g}. Data that does "
        "not cover the globe cannot be used: give evenly spaced longitudes, and latitudes from "
        "pole to pole."
    )


def _check_values(
    values: Reals, source: GriddedField, quantity: Quantity, lon: Reals, lat: Reals
) -> None:
    lowest, highest = quantity.plausible
    bad = ~((lowest <= values) & (values <= highest))
    if not bad.any():
        return
    row, column = np.unravel_index(bad.argmax(), bad.shape)
    place = place_name(math.radians(lon[column]), math.radians(lat[row]))
    label, value = f"{source.label} ({source.choice})".removesuffix(" ()"), values[row, column]
    if np.isnan(value):
        cure = "Fill them" if quantity.is_relief else "Choose a level above ground, or fill them"
        raise InputError(
            f"{label} has missing values ({bad.sum()} of the {bad.size} read), one at {place}. "
            f"{cure}, say with: cdo setmisstonn IN OUT"
        )
    raise InputError(
        f"{label} is {value:g} {next(iter(quantity.units))} at {place}, outside {lowest:g} to "
        f"{highest:g}. Check its units, and whether that is an undeclared missing value."
    )
