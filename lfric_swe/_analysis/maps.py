"""Draw fields on the cells where they live: each pixel has the value of the cell that holds it."""

import io
import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from matplotlib.ticker import FuncFormatter, ScalarFormatter
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter

from lfric_swe._analysis.results import writing_result
from lfric_swe._errors import InputError
from lfric_swe._io.rectangles import Rectangles
from lfric_swe._maths.cells import Cells, Ids, Reals
from lfric_swe._maths.sphere import unit_vectors

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_GRID_LINE: dict[str, Any] = {"color": "black", "alpha": 0.18, "linewidth": 0.5}
_MAP_INCHES = {"global": 9.0, "north": 6.0, "south": 6.0}


@dataclass(frozen=True)
class Style:
    """How a map looks. Whatever is None is chosen from the values."""

    view: str = "global"  # or north, or south
    latitudes: tuple[float, float] | None = None
    centre: float = 0.0  # the longitude in the middle, or at the foot of a polar view
    limits: tuple[float, float] | None = None
    colours: str | None = None
    dpi: int = 130

    def __post_init__(self) -> None:
        if not -90 <= self.band[0] < self.band[1] <= 90:
            raise InputError("--latitudes needs SOUTH below NORTH, both from -90 to 90.")
        if self.limits and not -math.inf < self.limits[0] < self.limits[1] < math.inf:
            raise InputError("--limits needs two finite numbers, the lower first.")
        if not -360 <= self.centre <= 360:
            raise InputError(f"--centre is {self.centre:g}; give -360 to 360 degrees east.")
        if not 20 <= self.dpi <= 600:
            raise InputError(f"--dpi is {self.dpi}; give 20 to 600.")
        if self.colours and self.colours not in matplotlib.colormaps:
            raise InputError(
                f"--colours: matplotlib has no colour map '{self.colours}'. "
                "Try viridis, RdBu_r, cividis or turbo."
            )

    def require_no_globe(self) -> None:
        given = {"view": self.view != "global", "latitudes": self.latitudes, "centre": self.centre}
        if option := next((name for name, value in given.items() if value), None):
            raise InputError(f"--{option} is for a sphere, but this run is flat. Leave it out.")

    @property
    def band(self) -> tuple[float, float]:
        whole = {"global": (-90, 90), "north": (0, 90), "south": (-90, 0)}
        return self.latitudes or whole[self.view]


@dataclass(frozen=True)
class _View:
    """Where a mesh's cells fall in a picture."""

    inches: tuple[float, float]
    margins: tuple[float, float, float]  # inches at the left, the right and the foot
    extent: tuple[float, float, float, float]
    cells: Ids  # (row, column), at each pixel
    hidden: NDArray[np.bool_]
    grain: float  # pixels across a cell
    frame: Callable[[Axes, Style], None]


def _globe(cells: Cells, style: Style) -> _View:
    width, polar = _MAP_INCHES[style.view], style.view != "global"
    height = width if polar else max(width * (style.band[1] - style.band[0]) / 360, 1.0)
    columns, rows = round(width * style.dpi), round(height * style.dpi)
    lon, lat, extent = (_polar_pixels if polar else global_pixels)(style, columns, rows)
    return _View(
        (width, height),
        (0.5, 0.5, 1.1) if polar else (0.65, 0.45, 1.1),
        extent,
        cells.locate(unit_vectors(np.radians(lon), np.radians(lat))),
        (lat < style.band[0]) | (lat > style.band[1]),
        math.degrees(cells.spacing) * columns / (extent[1] - extent[0]),
        _polar_frame if polar else global_frame,
    )


def _flat_view(cells: Rectangles, style: Style) -> _View:
    """True to scale, unless the plane is very long or very tall."""
    style.require_no_globe()
    aspect = cells.lengths[0] / cells.lengths[1]
    width = min(max(6 * aspect, 3.5), 9.0)
    height = min(max(width / aspect, 1.0), 7.0)
    pixels = cells.holding(cells.with_counts(round(width * style.dpi), round(height * style.dpi)))
    return _View(
        (width, height),
        (0.95, 0.45, 1.35),
        (*cells.ends(0), *cells.ends(1)),
        pixels,
        np.zeros(pixels.shape, dtype=bool),
        math.sqrt(pixels.size / cells.count),
        _flat_frame,
    )


def _flat_frame(axes: Axes, style: Style) -> None:
    axes.set_xlabel("x (m)")
    axes.set_ylabel("y (m)")
    axes.ticklabel_format(scilimits=(-3, 4), useMathText=True)
    axes.tick_params(labelsize=9)
    axes.grid(True, **_GRID_LINE)


class Picture(Figure):
    """A figure that a notebook shows, whether or not pyplot has been imported."""

    def _repr_png_(self) -> bytes:
        self.savefig(stream := io.BytesIO(), format="png")
        return stream.getvalue()


class Map:
    """A figure of one mesh, which can show one field after another under `lines` of title."""

    def __init__(
        self, cells: Cells | Rectangles, style: Style, name: str, units: str, lines: int = 1
    ) -> None:
        self._style, self._name, self._units = style, name, units
        view = _flat_view(cells, style) if isinstance(cells, Rectangles) else _globe(cells, style)
        self._pixel_cells, self._hidden, self._cell_pixels = view.cells, view.hidden, view.grain
        (width, height), (left, right, foot) = view.inches, view.margins
        size = np.array([width + (left + right), height + (foot + 0.35 + 0.2 * lines)])
        self.figure = Picture(size.tolist(), dpi=style.dpi)
        FigureCanvasAgg(self.figure)

        def inches(left: float, foot: float, across: float, up: float) -> Axes:
            return self.figure.add_axes((*(left, foot) / size, *(across, up) / size))

        self._axes = inches(left, foot, width, height)
        blank = np.zeros(view.cells.shape)
        self._image = self._axes.imshow(
            blank, extent=view.extent, origin="lower", aspect="auto", interpolation="none"
        )
        view.frame(self._axes, style)
        bar = inches(left + 0.15 * width, 0.58, 0.7 * width, 0.14)
        self._bar = self.figure.colorbar(self._image, cax=bar, orientation="horizontal")
        self._title = self.figure.suptitle("", y=1 - 0.1 / size[1], parse_math=False)

    def visible(self, values: Reals) -> Reals:
        """The finite values of the cells in view."""
        seen = np.zeros(len(values), dtype=bool)
        seen[self._pixel_cells[~self._hidden]] = True
        return values[seen & np.isfinite(values)]

    def scale(self, values: Reals, signed: bool = False) -> None:
        """Set the colours to span these values; evenly about zero if they have both signs."""
        low, high = (values.min(), values.max()) if values.size else (0.0, 0.0)
        low, high = self._style.limits or (low, high)
        reach = max(-low, high)
        signed = signed or min(-low, high) > 0.1 * reach
        if signed and not self._style.limits:
            low, high = -reach, reach
        if high - low <= 1e-13 * reach:
            low, high = low - (reach or 1) / 100, high + (reach or 1) / 100
        self._image.set_cmap(self._style.colours or ("RdBu_r" if signed else "viridis"))
        self._image.set_clim(low, high)
        self._label_bar(math.floor(math.log10(max(abs(low), abs(high)))))

    def _label_bar(self, power: int) -> None:
        """A power of ten goes with the units: at the bar's end it would run into a long label."""
        if is_plain := -3 < power < 6:
            self._bar.formatter = ScalarFormatter(useOffset=False)
        else:
            self._bar.formatter = FuncFormatter(
                lambda x, _: f"{round(x / 10.0**power, 9) + 0:.10g}"
            )
        factor = "" if is_plain else f"10{str(power).translate(_SUPERSCRIPTS)} "
        units = (factor + ("" if self._units == "1" else self._units)).strip()
        self._bar.set_label(with_units(self._name, units), parse_math=False)

    def show(self, values: Reals, title: str) -> None:
        self._image.set_data(np.where(self._hidden, np.nan, values[self._pixel_cells]))
        self._title.set_text(title)
        longest = max(map(len, title.split("\n")))
        self._title.set_fontsize(min(12.0, 120 * self.figure.get_figwidth() / max(longest, 1)))

    def outline(self, values: Reals) -> None:
        """Draw a few thin contours of another field, such as the orography."""
        if np.ptp(values) > 0:
            smooth = gaussian_filter(values[self._pixel_cells], self._cell_pixels / 2)
            self._axes.contour(
                np.ma.masked_array(smooth, self._hidden),
                values.min() + np.ptp(values) * np.array([0.04, 0.35, 0.7]),
                extent=self._image.get_extent(),
                colors="black",
                linewidths=0.5,
                alpha=0.55,
            )


def rendered(figure: Figure) -> NDArray[np.uint8]:
    """(row, column, 3) colours."""
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return np.array(canvas.buffer_rgba())[..., :3]


def save(figure: Figure, path: Path) -> None:
    formats = FigureCanvasAgg.get_supported_filetypes()
    if path.suffix[1:].lower() not in formats and not path.is_dir():
        raise InputError(f"Cannot tell a picture's format from '{path}': end it in .png or .pdf.")
    with writing_result(path) as scratch:
        figure.savefig(scratch)


def with_units(name: str, units: str) -> str:
    """'vorticity (s⁻¹)' from 'vorticity' and 's-1'."""
    raised = re.sub(r"(?<=[A-Za-z])-?\d+", lambda power: power[0].translate(_SUPERSCRIPTS), units)
    return name if units in ("", "1") else f"{name} ({raised})"


Pixels = tuple[Reals, Reals, tuple[float, float, float, float]]  # longitudes, latitudes, extent


def _middles(start: float, stop: float, count: int) -> Reals:
    return start + (np.arange(count) + 0.5) * (stop - start) / count


def global_pixels(style: Style, columns: int, rows: int) -> Pixels:
    west, east = style.centre - 180, style.centre + 180
    lon, lat = np.meshgrid(_middles(west, east, columns), _middles(*style.band, rows))
    return lon, lat, (west, east, *style.band)


def _pole_and_reach(style: Style) -> tuple[int, float]:
    """The sign of the pole's latitude, and the degrees from it to the map's rim."""
    return (1, 90 - style.band[0]) if style.view == "north" else (-1, 90 + style.band[1])


def _polar_pixels(style: Style, columns: int, rows: int) -> Pixels:
    """An azimuthal equidistant map, seen from above the pole."""
    pole, reach = _pole_and_reach(style)
    x, y = np.meshgrid(_middles(-reach, reach, columns), _middles(-reach, reach, rows))
    lon = style.centre + pole * np.degrees(np.arctan2(x, -y))
    return lon, pole * (90 - np.hypot(x, y)), (-reach, reach, -reach, reach)


def _multiples(step: int, start: float, stop: float) -> list[int]:
    return [step * k for k in range(math.ceil(start / step), math.floor(stop / step) + 1)]


def _parallels(style: Style) -> list[int]:
    south, north = style.band
    return _multiples(30 if north - south >= 90 else 15 if north - south > 40 else 5, south, north)


def _degrees(angle: int, hemispheres: str) -> str:
    angle = (angle + 180) % 360 - 180
    return f"{abs(angle)}°{hemispheres[angle < 0] if angle % 180 else ''}"


def global_frame(axes: Axes, style: Style) -> None:
    meridians, parallels = _multiples(60, style.centre - 180, style.centre + 180), _parallels(style)
    axes.set_xticks(meridians, [_degrees(lon, "EW") for lon in meridians])
    axes.set_yticks(parallels, [_degrees(lat, "NS") for lat in parallels])
    axes.tick_params(labelsize=9)
    axes.grid(True, **_GRID_LINE)


def _polar_frame(axes: Axes, style: Style) -> None:
    pole, reach = _pole_and_reach(style)
    axes.set_axis_off()
    axes.set_autoscale_on(False)
    axes.add_patch(Circle((0, 0), reach, fill=False, linewidth=1.2, clip_on=False))
    for lat in _parallels(style):
        if 0 < (radius := 90 - pole * lat) < reach:
            axes.add_patch(Circle((0, 0), radius, fill=False, **_GRID_LINE))
            axes.text(0.26 * radius, -0.97 * radius, _degrees(lat, "NS"), size=7, alpha=0.7)
    for lon in range(0, 360, 30):
        bearing = math.radians(pole * (lon - style.centre))
        x, y = reach * math.sin(bearing), -reach * math.cos(bearing)
        axes.plot((0, x), (0, y), **_GRID_LINE)
        axes.text(1.085 * x, 1.04 * y, _degrees(lon, "EW"), size=9, ha="center", va="center")
