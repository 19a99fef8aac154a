"""Small pictures for the documentation."""

from collections.abc import Callable, Mapping
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from lfric_swe._analysis.cells import Cells, Reals
from lfric_swe._sphere import unit_vectors

DPI = 100
_BANDS = 21  # few colours, and no dithering, keep a PNG small

Sampler = Callable[[Reals], Reals]  # (..., 3) unit vectors to values


def on_cells(cells: Cells, values: Reals) -> Sampler:
    return lambda points: values[cells.locate(points)]


def maps(
    panels: Mapping[str, Sampler],
    label: str,
    limits: tuple[float, float] | None = None,
    *,
    latitudes: tuple[float, float] = (-90, 90),
    centre: float = 0,
    columns: int = 1,
    inches: float = 7.2,
) -> Figure:
    """Titled latitude-longitude maps with one colour bar, which is diverging if `limits` are."""
    (south, north), rows = latitudes, -(-len(panels) // columns)
    width = inches / columns
    height = width * (north - south) / 360
    lon, lat = np.meshgrid(
        _pixel_middles(centre - 180, centre + 180, width), _pixel_middles(south, north, height)
    )
    points = unit_vectors(np.radians(lon), np.radians(lat))
    pixels = np.array([sampler(points) for sampler in panels.values()])
    low, high = limits or (pixels.min(), pixels.max())
    colours = matplotlib.colormaps["RdBu_r" if low == -high else "viridis"].resampled(_BANDS)

    figure = Figure((inches + 1.3, rows * (height + 0.32) + 0.3), DPI, layout="constrained")
    grid = figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False)
    extent = (centre - 180, centre + 180, south, north)
    meridians = np.arange(centre - 180, centre + 181, 90)
    for axes, title, values in zip(grid.flat, panels, pixels, strict=True):
        image = axes.imshow(
            values, colours, vmin=low, vmax=high, extent=extent, origin="lower", aspect="auto"
        )
        image.set_interpolation("nearest")
        axes.set_title(title, size=10, loc="left", pad=3)
        axes.set_xticks(meridians, [f"{lon:g}°" for lon in meridians])
        axes.yaxis.set_major_locator(matplotlib.ticker.MultipleLocator(30))
        axes.yaxis.set_major_formatter("{x:g}°")
        axes.tick_params(labelsize=8)
    bar = figure.colorbar(image, ax=grid, aspect=14 * figure.get_figheight() ** 0.6, pad=0.015)
    bar.set_label(label, size=9)
    bar.ax.tick_params(labelsize=8)
    return figure


def _pixel_middles(start: float, stop: float, inches: float) -> Reals:
    count = round(inches * DPI)
    return start + (np.arange(count) + 0.5) * (stop - start) / count


def save_small(figure: Figure, path: Path) -> None:
    """Write a palette PNG."""
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    picture = Image.fromarray(np.array(canvas.buffer_rgba())[..., :3])
    picture.quantize(48, Image.Quantize.MAXCOVERAGE).save(path, optimize=True)
