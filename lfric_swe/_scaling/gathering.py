"""Gather the summaries of a study into a table, JSON and a plot."""

import json
from pathlib import Path
from typing import Any

from lfric_swe._errors import InputError
from lfric_swe._io.files import replace_text, replacing

PLAN = "study.json"

Point = dict[str, Any]

_COPIED = ("mesh", "cells", "ranks", "threads", "mean_solver_iterations", "peak_memory_mb")


def gather_study(directory: Path) -> None:
    if not (directory / PLAN).is_file():
        raise InputError(f"{directory} has no {PLAN}, so is not a scaling study.")
    study = _read(directory / PLAN)
    found = {name: _fastest(directory / name) for name in study["jobs"]}
    points = [point for point in found.values() if point]
    missing = [name for name, point in found.items() if not point]
    if not points:
        raise InputError(f"no run in {directory} has finished yet.")

    wide = max(7, *(len(point["mesh"]) + 1 for point in points))
    print(f"{'ranks':>7}{'mesh':>{wide}}{'cells/rank':>12}{'ms/step':>10}{'efficiency':>12}")
    for point in points:
        # By cost per cell, so that a weak study's meshes need not divide evenly.
        point["efficiency"] = _cost(points[0]) / _cost(point)
        print(
            f"{point['ranks']:>7}{point['mesh']:>{wide}}"
            f"{point['cells'] / point['ranks']:>12.0f}"
            f"{1e3 * point['seconds_per_step']:>10.2f}{point['efficiency']:>12.1%}"
        )
    if missing:
        print(f"No finished run in: {', '.join(missing)}")
    results = {"kind": study["kind"], "points": points, "missing": missing}
    replace_text(directory / "scaling.json", json.dumps(results, indent=2) + "\n")
    _draw(study["kind"], points, directory / "scaling.png")
    print(f"Wrote {directory / 'scaling.json'} and {directory / 'scaling.png'}")


def _read(path: Path) -> dict[str, Any]:
    try:
        return json.loads(path.read_bytes())
    except ValueError as error:
        raise InputError(f"{path} is not JSON: {error}.") from None


def _fastest(folder: Path) -> Point | None:
    """The best of a job's finished runs: other work on a machine only ever slows one."""
    summaries = [_read(path) for path in sorted(folder.glob("repeat*/summary.json"))]
    finished = [summary for summary in summaries if summary["status"] == "finished"]
    if not finished:
        return None
    times = [summary["seconds"]["stepping"] / summary["steps"] for summary in finished]
    best = finished[times.index(min(times))]
    return {
        **{key: best[key] for key in _COPIED},
        "seconds_per_step": min(times),
        "repeats": times,
        "setup_seconds": best["seconds"]["setup"],
        **{key: best[key] for key in ("steps", "timers", "traffic", "versions")},
    }


def _cost(point: Point) -> float:
    return point["seconds_per_step"] * point["ranks"] / point["cells"]


def _draw(kind: str, points: list[Point], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure((10, 4.2), dpi=120, layout="constrained")
    time, efficiency = figure.subplots(1, 2, sharex=True)
    ranks = [point["ranks"] for point in points]
    time.loglog(ranks, [1e3 * p["seconds_per_step"] for p in points], "ko-", label="whole step")
    ideal = [1e3 * p["seconds_per_step"] * p["efficiency"] for p in points]
    time.loglog(ranks, ideal, "k:", label="ideal")
    for region in ("transport", "solve", "halo_wait", "reductions"):
        means = [1e3 * p["timers"].get(region, {}).get("mean", 0) / p["steps"] for p in points]
        time.plot(ranks, [mean or float("nan") for mean in means], ".-", lw=1, label=region)
    time.set_ylabel("milliseconds a step")
    time.legend(fontsize="small")

    percent = [100 * point["efficiency"] for point in points]
    efficiency.plot(ranks, percent, "ko-")
    efficiency.set_ylim(0, 1.1 * max(percent))
    efficiency.set_ylabel(f"efficiency, % of that on {ranks[0]} rank{'s' * (ranks[0] > 1)}")
    for axes in (time, efficiency):
        axes.set_xticks(ranks, [f"{point['ranks']}\n{point['mesh']}" for point in points])
        axes.set_xticks([], minor=True)
        axes.set_xlabel("ranks and mesh")
        axes.grid(alpha=0.3)
    figure.suptitle(f"{kind.capitalize()} scaling")
    with replacing(path) as draft:
        figure.savefig(draft, format="png")
