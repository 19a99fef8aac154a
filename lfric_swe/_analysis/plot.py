"""Pictures of a run: a map, an animation, a difference map, and curves."""

import csv
import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

from lfric_swe._analysis.compare import Comparison
from lfric_swe._analysis.maps import Map, Picture, Style, rendered, with_units
from lfric_swe._analysis.profiles import Table
from lfric_swe._analysis.results import writing_result
from lfric_swe._analysis.runs import RunHistory, open_history
from lfric_swe._analysis.times import TimeScale
from lfric_swe._errors import InputError
from lfric_swe._maths.cells import Reals
from lfric_swe._settings.core import DAY

MOST_FRAMES = 600  # a longer history is thinned evenly
_CONSERVED = ("mass", "energy", "enstrophy")


def field_map(history: RunHistory, name: str, record: int, style: Style) -> Figure:
    values = history.field(name, record)
    chart = _blank_map(history, name, style)
    chart.scale(chart.visible(values))
    chart.show(values, _title(history, record))
    return chart.figure


def animate(history: RunHistory, name: str, style: Style, path: Path, rate: float = 8) -> None:
    """Write a GIF of the records, `rate` a second, with one colour scale for them all."""
    if path.suffix.lower() != ".gif":
        raise InputError(f"An animation is a GIF, so '{path}' should end in .gif.")
    if not 0.1 <= rate <= 50:
        raise InputError(f"--fps is {rate:g}; give 0.1 to 50.")
    count = len(history.times)
    records = np.linspace(0, count - 1, min(count, MOST_FRAMES)).round().astype(int).tolist()
    chart = _blank_map(history, name, style)
    in_view = (chart.visible(history.field(name, record)) for record in records)
    chart.scale(np.ravel([(seen.min(), seen.max()) for seen in in_view if seen.size]))

    def pictures(chosen: list[int]) -> Iterator[Image.Image]:
        for record in chosen:
            chart.show(history.field(name, record), _title(history, record))
            yield Image.fromarray(rendered(chart.figure))

    # One palette, from a picture that has the whole colour bar, keeps the frames from flickering.
    palette = next(pictures(records[-1:])).quantize(255, Image.Quantize.MAXCOVERAGE)
    frames = (
        each.quantize(palette=palette, dither=Image.Dither.NONE) for each in pictures(records)
    )
    with writing_result(path) as scratch:
        next(frames).save(
            scratch, save_all=True, append_images=frames, duration=round(1000 / rate), loop=0
        )


def difference_map(comparison: Comparison, style: Style) -> Figure:
    difference = comparison.values - comparison.expected
    errors = ",  ".join(f"{name} {value:.3g}" for name, value in comparison.errors.items())
    chart = Map(comparison.cells, style, f"difference in {comparison.field}", comparison.units, 3)
    chart.scale(chart.visible(difference), signed=True)
    when = comparison.time_scale.words(comparison.seconds).capitalize()
    title = f"{comparison.names[0]}\nless {comparison.other_title}\n{when}:  {errors}"
    chart.show(difference, title)
    return chart.figure


def spectrum_chart(history: RunHistory, record: int, table: Table, dpi: int) -> Figure:
    axes = _chart(history, record, dpi)
    for name, dashes in (("kinetic_energy", "-"), ("rotational", "--"), ("divergent", ":")):
        axes.plot(table["wavenumber"][1:], table[name][1:], dashes, label=name.replace("_", " "))
    peak = table["kinetic_energy"].max() or 1.0
    axes.set_ylim(max(1e-12 * peak, axes.dataLim.minposy / 2) if axes.dataLim.y1 else 0.1, 3 * peak)
    axes.set(xscale="log", yscale="log", xlabel="total wavenumber")
    axes.set_ylabel(with_units("kinetic energy", "m2 s-2"))
    axes.legend()
    return axes.figure


def zonal_mean_chart(history: RunHistory, record: int, table: Table, dpi: int) -> Figure:
    axes, (across, name) = _chart(history, record, dpi), table
    axes.plot(*table.values())
    axes.set_xlabel("y (m)" if history.plane else f"{across} (degrees north)")
    label = with_units(f"zonal mean of {name}", history.attributes(name).get("units", ""))
    axes.set_ylabel(label, parse_math=False)
    return axes.figure


def _chart(history: RunHistory, record: int, dpi: int) -> Any:
    axes = Picture((7, 4.5), dpi=dpi, layout="constrained").subplots()
    axes.set_title(_title(history, record), parse_math=False, pad=16)
    axes.margins(x=0)
    axes.grid(True, alpha=0.3)
    return axes


def conservation_series(directory: Path, dpi: int = 130) -> Figure:
    """The relative changes of mass, energy and potential enstrophy."""
    table = read_diagnostics(directory / "diagnostics.csv")
    in_seconds = TimeScale(table["time"][-1], _may_be_flat(directory)).in_seconds
    times = table["time"] / (1 if in_seconds else DAY)
    figure = Figure((8, 7), dpi=dpi, layout="constrained")
    for name, axes in zip(_CONSERVED, figure.subplots(3, sharex=True), strict=True):
        first = table[name][0]
        axes.plot(times, (table[name] - first) / (first or 1), linewidth=1.3)
        axes.set_ylabel(f"{'relative ' if first else ''}change in {name}")
        axes.ticklabel_format(axis="y", scilimits=(-2, 3), useMathText=True)
        axes.margins(x=0)
        axes.grid(True, alpha=0.3)
    axes.set_xlabel("time (s)" if in_seconds else "day")
    figure.suptitle(f"Conservation: {directory.resolve().name}", parse_math=False)
    return figure


def _may_be_flat(directory: Path) -> bool:
    try:
        with open_history(directory) as history:
            return history.plane is not None
    except InputError:  # the series need no history.nc
        return True


def read_diagnostics(path: Path) -> dict[str, Reals]:
    """The time and the conserved quantities in each complete row of diagnostics.csv."""
    try:
        text = path.read_text(encoding="utf-8-sig", errors="replace")
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    # A running job may be in the middle of its last line.
    rows = list(csv.DictReader(io.StringIO(text[: text.rfind("\n") + 1])))
    if not rows:
        raise InputError(f"{path} has no rows yet.")
    try:
        return {k: np.array([float(row[k]) for row in rows]) for k in ("time", *_CONSERVED)}
    except (KeyError, TypeError, ValueError):
        raise InputError(
            f"{path} needs numbers in the columns time, {', '.join(_CONSERVED)}."
        ) from None


def _blank_map(history: RunHistory, name: str, style: Style) -> Map:
    attributes = history.attributes(name)
    label = attributes.get("long_name", name), attributes.get("units", "")
    chart = Map(history.plane or history.cells, style, *label)
    if "s_geopot" in history.names and name != "s_geopot":
        chart.outline(history.field("s_geopot"))
    return chart


def _title(history: RunHistory, record: int) -> str:
    seconds = history.times[record]
    scale = history.time_scale
    is_brief = scale.in_seconds or (scale.is_brief and scale.last > 0)
    when = f"{seconds:.5g} s" if is_brief else f"day {seconds / DAY:.5g}"
    return f"{history.title}{history.layer_label}: {when}".removeprefix(": ")
