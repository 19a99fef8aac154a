"""Read a reference solution: point values on a global latitude-longitude grid."""

import re

import numpy as np
from scipy.interpolate import CubicSpline, RectBivariateSpline

from lfric_swe._analysis.cells import Cells, Reals
from lfric_swe._analysis.remap import cell_means
from lfric_swe._analysis.sources import DAY, choose_field
from lfric_swe._errors import InputError
from lfric_swe._netcdf import Dataset, Variable
from lfric_swe._sphere import lonlat

_SECONDS_IN = {"s": 1.0, "m": 60.0, "h": 3600.0, "d": DAY}
_MARGIN = 8  # rows and columns wrapped round, so that the spline's ends are out of use
_WIND_COMPONENTS = ("eastward_wind", "northward_wind")


class Reference:
    """The gridded fields of an open CF file."""

    def __init__(self, dataset: Dataset) -> None:
        self.path = dataset.path
        self._lat = _axis(dataset, "latitude", "north")
        self._lon = _axis(dataset, "longitude", "east")
        self._time = next((v for v in _axes(dataset) if " since " in v.text("units")), None)
        self._title = str(dataset.attrs.get("title", ""))
        self._fields = {
            name: variable
            for name, variable in dataset.variables.items()
            if {*self._lat.dimensions, *self._lon.dimensions} <= {*variable.dimensions}
        }
        self.names = list(self._fields)

    @property
    def times(self) -> Reals | None:
        """Seconds on the time axis, or the day that the title names; None if neither says."""
        if self._time is None:
            day = re.search(r"\bday (\d+(\.\d+)?)", self._title, re.IGNORECASE)
            return np.array([float(day[1]) * DAY]) if day else None
        unit = self._time.text("units").lower().split()[0]
        if not re.fullmatch(r"s|(sec|second|min|minute|h|hr|hour|d|day)s?", unit):
            raise InputError(f"{self.path} counts time in {unit}; use seconds, hours or days.")
        return self._time.read() * _SECONDS_IN[unit[0]]

    def units(self, name: str) -> str:
        return self._fields[choose_field(name, self.names, self.path)].text("units")

    def means(self, name: str, record: int, cells: Cells) -> Reals:
        """(cell,) means of the bicubic spline through the grid's values."""
        variable = self._fields[choose_field(name, self.names, self.path)]
        lat, rows = np.unique(self._lat.read(), return_index=True)
        lon, columns = np.unique(self._lon.read().round(9) % 360, return_index=True)
        self._require_global(lat, lon)
        values = self._plane(variable, record)[rows][:, columns]
        if missing := np.count_nonzero(~np.isfinite(values)):
            raise InputError(f"{self.path}: '{variable.name}' has {missing} missing values.")
        spline = _spline(lat, lon, values, -1 if variable.name in _WIND_COMPONENTS else 1)

        def at(points: Reals) -> Reals:
            x, y = np.degrees(lonlat(points))
            return spline.ev(y, x % 360)

        return cell_means(cells, at, np.pi / len(lat))

    def _plane(self, variable: Variable, record: int) -> Reals:
        """(lat, lon) values."""
        grid = (*self._lat.dimensions, *self._lon.dimensions)
        index: list[slice | int] = []
        for dimension, size in zip(variable.dimensions, variable.shape, strict=True):
            if dimension in grid:
                index.append(slice(None))
            elif self._time is not None and dimension in self._time.dimensions:
                index.append(record)
            elif size == 1:
                index.append(0)
            else:
                raise InputError(
                    f"{self.path}: '{variable.name}' has {size} values of '{dimension}' at each "
                    "point. Extract one of them first."
                )
        values = variable.read(tuple(index))
        return values if tuple(d for d in variable.dimensions if d in grid) == grid else values.T

    def _require_global(self, lat: Reals, lon: Reals) -> None:
        if min(len(lat), len(lon)) >= 4:
            lon_gaps, lat_gaps = np.diff(lon, append=lon[0] + 360), np.diff(lat)
            pole_gap = max(lat[0] + 90, 90 - lat[-1])
            if lon_gaps.max() < 2 * np.median(lon_gaps) and pole_gap < 1.5 * lat_gaps.max():
                return
        raise InputError(
            f"{self.path} does not cover the globe: it has {len(lat)} latitudes from {lat[0]:g} "
            f"to {lat[-1]:g} and {len(lon)} longitudes from {lon[0]:g} to {lon[-1]:g}."
        )


def _axes(dataset: Dataset) -> list[Variable]:
    return [variable for variable in dataset.variables.values() if len(variable.shape) == 1]


def _axis(dataset: Dataset, name: str, direction: str) -> Variable:
    for variable in _axes(dataset):
        names = variable.name.lower(), variable.text("standard_name")
        if variable.text("units").lower().endswith(direction) or {*names} & {name, name[:3]}:
            return variable
    raise InputError(
        f"{dataset.path} is neither a run's history nor a latitude-longitude file: "
        f"none of its variables ({', '.join(dataset.variables)}) is a {name} axis."
    )


def _spline(lat: Reals, lon: Reals, values: Reals, sign: int) -> RectBivariateSpline:
    """A spline that is smooth across the date line and the poles, where winds change `sign`."""
    turns, columns = np.divmod(np.arange(-_MARGIN, len(lon) + _MARGIN), len(lon))
    lon, values = lon[columns] + 360 * turns, values[:, columns]
    opposite = sign * CubicSpline(lon, values, axis=1)((lon + 180) % 360)
    off_pole = np.flatnonzero(np.abs(lat) < 90 - 1e-6)
    south, north = off_pole[:_MARGIN][::-1], off_pole[-_MARGIN:][::-1]
    lat = np.concatenate([-180 - lat[south], lat, 180 - lat[north]])
    return RectBivariateSpline(lat, lon, np.vstack([opposite[south], values, opposite[north]]))
