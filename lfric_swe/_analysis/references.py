"""Read a reference solution: point values on a latitude-longitude grid, or an x-y one."""

import re

import numpy as np
from scipy.interpolate import CubicSpline, RectBivariateSpline

from lfric_swe._analysis.cells import Cells, Reals
from lfric_swe._analysis.rectangles import Rectangles
from lfric_swe._analysis.remap import cell_means
from lfric_swe._analysis.sources import choose_field
from lfric_swe._analysis.xy_grids import means_from_xy_grid, xy_dimensions
from lfric_swe._errors import InputError
from lfric_swe._io.gridded.fields import dimension_kinds, is_gridded, pick
from lfric_swe._io.gridded.grid import read_grid
from lfric_swe._io.netcdf import Dataset
from lfric_swe._maths.sphere import lonlat
from lfric_swe._settings.core import DAY

_SECONDS_IN = {"s": 1.0, "m": 60.0, "h": 3600.0, "d": DAY}
_MARGIN = 8  # rows and columns wrapped round, so that the spline's ends are out of use
_WIND_COMPONENTS = ("eastward_wind", "northward_wind")


class Reference:
    """The gridded fields of an open CF file."""

    def __init__(self, dataset: Dataset) -> None:
        self.path, self._dataset = dataset.path, dataset
        variables = dataset.variables.values()
        self._fields = {v.name: v for v in variables if is_gridded(dimension_kinds(dataset, v))}
        self.is_planar = not self._fields
        if self.is_planar:
            self._fields = {v.name: v for v in variables if xy_dimensions(dataset, v)}
        if not self._fields:
            raise InputError(
                f"{self.path} is neither a run's history nor a latitude-longitude or x-y file: "
                f"none of its variables ({', '.join(dataset.variables)}) lies along two such axes."
            )
        self.names = list(self._fields)
        dated = (v for v in variables if len(v.shape) == 1 and " since " in v.text("units"))
        self._time = next(dated, None)
        self._title = str(dataset.attrs.get("title", ""))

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

    def planar_means(self, name: str, record: int, cells: Rectangles) -> Reals:
        """As `means`, from an x-y grid."""
        variable = self._fields[choose_field(name, self.names, self.path)]
        chosen = {self._time.dimensions[0]: record} if self._time else {}
        return means_from_xy_grid(self._dataset, variable, chosen, cells)

    def means(self, name: str, record: int, cells: Cells) -> Reals:
        """(cell,) means of the bicubic spline through the grid's values."""
        variable = self._fields[choose_field(name, self.names, self.path)]
        grid = read_grid(pick(self._dataset, variable, {"time": record} if self._time else {}))
        lat, lon = np.degrees(grid.lat), np.degrees(grid.lon)
        spline = _spline(lat, lon, grid.values, -1 if variable.name in _WIND_COMPONENTS else 1)

        def at(points: Reals) -> Reals:
            x, y = np.degrees(lonlat(points))
            return spline.ev(y, x % 360)

        return cell_means(cells, at, np.pi / len(lat))


def _spline(lat: Reals, lon: Reals, values: Reals, sign: int) -> RectBivariateSpline:
    """A spline that is smooth across the date line and the poles, where winds change `sign`."""
    turns, columns = np.divmod(np.arange(-_MARGIN, len(lon) + _MARGIN), len(lon))
    lon, values = lon[columns] + 360 * turns, values[:, columns]
    opposite = sign * CubicSpline(lon, values, axis=1)((lon + 180) % 360)
    off_pole = np.flatnonzero(np.abs(lat) < 90 - 1e-6)
    south, north = off_pole[:_MARGIN][::-1], off_pole[-_MARGIN:][::-1]
    lat = np.concatenate([-180 - lat[south], lat, 180 - lat[north]])
    return RectBivariateSpline(lat, lon, np.vstack([opposite[south], values, opposite[north]]))
