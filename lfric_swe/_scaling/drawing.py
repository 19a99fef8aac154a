"""The picture of scaling studies: the time of a step, its efficiency, and where the time goes."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from lfric_swe._io.files import replacing

Point = dict[str, Any]  # the results on one number of ranks


def draw_studies(studies: Mapping[str, Mapping[str, Any]], path: Path) -> None:
    """`studies` maps a name for each to what its scaling.json holds."""
    from matplotlib.figure import Figure

    figure = Figure((14, 4.2), dpi=120, layout="constrained")
    time, efficiency, shares = figure.subplots(1, 3)
    is_one, ticks, bars = len(studies) == 1, {}, {}
    units = set[str]()
    for number, (name, study) in enumerate(studies.items()):
        points, colour = study["points"], "k" if is_one else f"C{number}"
        cores = [point["ranks"] * (1 if point["gpus"] else point["threads"]) for point in points]
        units |= {"GPU ranks" if point["gpus"] else "cores" for point in points}
        measured = np.array([1e3 * point["seconds_per_step"] for point in points])
        fraction = np.array([point["efficiency"] for point in points])
        label = "measured" if is_one else name.replace("$", r"\$")
        time.loglog(cores, measured, "o-", color=colour, label=f" {label}")
        time.loglog(cores, measured * fraction, ":", color=colour, label=" ideal" * is_one)
        efficiency.semilogx(cores, 100 * fraction, "o-", color=colour)
        for count, point in zip(cores, points, strict=True):
            ticks[count] = f"{count}\n{point['mesh']}" if is_one else str(count)
            bars[ticks[count] if is_one else f"{label}, {count}"] = point["parts_of_a_step"]
    unit = " or ".join(sorted(units, reverse=True))
    time.set_ylabel("milliseconds a step, without output")
    time.legend(fontsize="small")
    efficiency.set_ylim(0, 1.1 * efficiency.dataLim.y1)
    efficiency.set_ylabel(f"efficiency, % of that on the fewest {unit}")
    for axes in (time, efficiency):
        axes.set_xticks(list(ticks), list(ticks.values()))
        axes.set_xticks([], minor=True)
        axes.grid(alpha=0.3)

    _stack_shares(shares, list(bars), list(bars.values()))
    shares.tick_params(axis="x", labelrotation=0 if is_one else 90)
    figure.supxlabel(f"{unit} and mesh" if is_one else unit, fontsize="medium")
    kinds = " and ".join(sorted({study["kind"] for study in studies.values()}))
    figure.suptitle(f"{kinds.capitalize()} scaling")
    with replacing(path) as draft:
        figure.savefig(draft, format="png")


def _stack_shares(axes: Any, labels: list[str], parts: list[dict[str, float]]) -> None:
    tops = [0.0] * len(parts)
    for name in dict.fromkeys(name for step in parts for name in step):
        heights = [100 * step.get(name, 0.0) / sum(step.values()) for step in parts]
        axes.bar(labels, heights, bottom=tops, label=name)
        tops = [top + height for top, height in zip(tops, heights, strict=True)]
    axes.set_ylim(0, 100)
    axes.set_ylabel("% of a step, with its output")
    axes.legend(fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
