"""Small pictures for the documentation."""

import math
from collections.abc import Callable, Mapping
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from PIL import Image

from lfric_swe._analysis.maps import Style, global_frame, global_pixels, rendered
from lfric_swe._maths.cells import Cells, Reals
from lfric_swe._maths.sphere import unit_vectors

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
    style = Style(latitudes=latitudes, centre=centre)
    lon, lat, extent = global_pixels(style, round(width * DPI), round(height * DPI))
    points = unit_vectors(np.radians(lon), np.radians(lat))
    pixels = np.array([sampler(points) for sampler in panels.values()])
    low, high = limits or (pixels.min(), pixels.max())
    colours = matplotlib.colormaps["RdBu_r" if low == -high else "viridis"].resampled(_BANDS)

    figure = Figure((inches + 1.3, rows * (height + 0.32) + 0.3), DPI, layout="constrained")
    grid = figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False)
    for axes, title, values in zip(grid.flat, panels, pixels, strict=True):
        image = axes.imshow(
            values, colours, vmin=low, vmax=high, extent=extent, origin="lower", aspect="auto"
        )
        image.set_interpolation("nearest")
        axes.set_title(title, size=10, loc="left", pad=3)
        global_frame(axes, style)
        axes.tick_params(labelsize=7)
    bar = figure.colorbar(image, ax=grid, aspect=14 * figure.get_figheight() ** 0.6, pad=0.015)
    bar.set_label(label, size=9)
    bar.ax.tick_params(labelsize=8)
    return figure


def squares(panels: Mapping[str, Reals], columns: int) -> Figure:
    """Fields on a square plane, with a colour bar for each row."""
    rows = len(panels) // columns
    figure = Figure((2.4 * columns + 0.9, 2.6 * rows), DPI, layout="constrained")
    titles, fields = (
        np.reshape([*panels], (rows, -1)),
        np.reshape([*panels.values()], (rows, columns, -1)),
    )
    colours = matplotlib.colormaps["viridis"].resampled(_BANDS)
    for row, names, group in zip(figure.subplots(rows, columns), titles, fields, strict=True):
        for axes, title, values in zip(row, names, group, strict=True):
            square = values.reshape(math.isqrt(values.size), -1)
            image = axes.imshow(square, colours, vmin=group.min(), vmax=group.max(), origin="lower")
            axes.set(xticks=[], yticks=[])
            axes.set_title(title, size=10, loc="left", pad=3)
        figure.colorbar(image, ax=row, pad=0.015).ax.tick_params(labelsize=8)
    return figure


def save_small(figure: Figure, path: Path) -> None:
    """Write a palette PNG."""
    picture = Image.fromarray(rendered(figure))
    picture.quantize(96, Image.Quantize.MAXCOVERAGE).save(path, optimize=True)
