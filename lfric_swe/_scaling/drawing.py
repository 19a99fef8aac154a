"""The picture of a scaling study: the time of a step, its efficiency, and where the time goes."""

from pathlib import Path
from typing import Any

from lfric_swe._io.files import replacing

Point = dict[str, Any]  # the results on one number of ranks


def draw_study(kind: str, points: list[Point], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure((14, 4.2), dpi=120, layout="constrained")
    time, efficiency, shares = figure.subplots(1, 3)
    ranks = [point["ranks"] for point in points]
    labels = [f"{point['ranks']}\n{point['mesh']}" for point in points]
    measured = [1e3 * p["seconds_per_step"] for p in points]
    ideal = [1e3 * p["seconds_per_step"] * p["efficiency"] for p in points]
    time.set_ylim(min(measured + ideal) / 1.2, 1.2 * max(measured + ideal))
    time.loglog(ranks, measured, "ko-", label="measured")
    time.loglog(ranks, ideal, "k:", label="ideal")
    time.set_ylabel("milliseconds a step, without output")
    time.legend(fontsize="small")

    percent = [100 * point["efficiency"] for point in points]
    efficiency.semilogx(ranks, percent, "ko-")
    efficiency.set_ylim(0, 1.1 * max(percent))
    efficiency.set_ylabel(f"efficiency, % of that on {ranks[0]} rank{'s' * (ranks[0] > 1)}")
    for axes in (time, efficiency):
        axes.set_xticks(ranks, labels)
        axes.set_xticks([], minor=True)
        axes.grid(alpha=0.3)

    _stack_shares(shares, labels, [point["parts_of_a_step"] for point in points])
    figure.supxlabel("ranks and mesh", fontsize="medium")
    figure.suptitle(f"{kind.capitalize()} scaling")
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
