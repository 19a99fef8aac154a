"""Gather the summaries of a study into a table, JSON and a plot."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from lfric_swe._errors import InputError
from lfric_swe._io.files import replace_text
from lfric_swe._scaling.drawing import Point, draw_study

PLAN = "study.json"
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

    for point in points:
        # By cost per cell, so that a weak study's meshes need not divide evenly.
        point["efficiency"] = _cost(points[0]) / _cost(point)
    print(*_table(points), sep="\n")
    if missing:
        print(f"No finished run in: {', '.join(missing)}")
    results = {"kind": study["kind"], "points": points, "missing": missing}
    replace_text(directory / "scaling.json", json.dumps(results, indent=2) + "\n")
    draw_study(study["kind"], points, directory / "scaling.png")
    print(f"Wrote {directory / 'scaling.json'} and {directory / 'scaling.png'}")


def _table(points: list[Point]) -> Iterator[str]:
    wide = max(7, *(len(point["mesh"]) + 1 for point in points))
    yield (
        f"{'ranks':>7}{'mesh':>{wide}}{'cells/rank':>12}{'ms/step':>10}{'efficiency':>12}"
        f"{'output ms/step':>16}"
    )
    for point in points:
        load = point["threads_per_core"] or 0
        yield (
            f"{point['ranks']:>7}{point['mesh']:>{wide}}{point['cells'] / point['ranks']:>12.0f}"
            f"{1e3 * point['seconds_per_step']:>10.2f}{point['efficiency']:>12.1%}"
            f"{1e3 * point['output_seconds_per_step']:>16.2f}"
            + (f"  not a fair test: {load:.3g} threads shared a core" if load > 1 else "")
        )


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
        "output_seconds_per_step": best["seconds"].get("output", 0.0) / best["steps"],
        "parts_of_a_step": {name: part / best["steps"] for name, part in _parts(best).items()},
        "threads_per_core": best.get("threads_per_core"),
        **{key: best[key] for key in ("steps", "timers", "traffic", "versions")},
    }


def _parts(summary: dict[str, Any]) -> dict[str, float]:
    """Mean seconds over the ranks, in parts that add up to the time of the steps and the output."""
    # Older summaries have only `timers`, whose waits and reductions also count in other regions.
    regions = summary.get("time_parts") or {
        name: summary["timers"][name] for name in ("transport", "solve", "output")
    }
    parts = {name: spread["mean"] for name, spread in regions.items() if name != "other"}
    whole = summary["seconds"]["stepping"] + summary["seconds"].get("output", 0.0)
    return parts | {"other": max(0.0, whole - sum(parts.values()))}


def _cost(point: Point) -> float:
    return point["seconds_per_step"] * point["ranks"] / point["cells"]
