"""Error against CPU time for the Galewsky jet."""

import json
from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure
from reference.experiments import EXPERIMENTS
from validation.pictures import save_small

from benchmarks.harness import DAY, HERE, Bench, galewsky
from lfric_swe._analysis.runs import open_history
from lfric_swe._maths.remap import CellCubics
from lfric_swe._maths.sphere import unit_vectors

JET = EXPERIMENTS["galewsky"]
# Dinosaur's longest good steps, in seconds. At T85, T127 and T170, a fifth more blows up.
DINOSAUR_STEPS = {63: 2880, 85: 2160, 106: 1728, 127: 1296, 170: 900}

Point = tuple[str, float, float]  # resolution, seconds, error


def accuracy(bench: Bench) -> None:
    """The l2 error of day 6's vorticity against the seconds of stepping, on one core."""
    sources = {
        "mixed_fe": _cubed_sphere(bench, "galewsky"),
        "mixed_fe_high_order": _cubed_sphere(bench, "galewsky_high_order"),
        "p1nc_p1": _triangles(bench),
        "spectral_element": _spectral_elements(bench),
    }
    if bench.dinosaur:
        sources = {"Dinosaur (spectral)": _dinosaur(bench, bench.dinosaur), **sources}
    figure = Figure((6.4, 3.8), layout="constrained")
    axes = figure.subplots()
    for name, source in sources.items():
        points = list(source)
        for resolution, seconds, error in points:
            bench.figure(f"{name} {resolution}: seconds", seconds)
            bench.figure(f"{name} {resolution}: error", error)
            axes.annotate(resolution, (seconds, error), (4, 4), textcoords="offset points", size=8)
        axes.loglog([p[1] for p in points], [p[2] for p in points], "o-", label=name)
    axes.set(xlabel="seconds on one core", ylabel="l2 error of vorticity at day 6")
    axes.grid(which="both", alpha=0.3)
    axes.margins(0.1)
    axes.legend(fontsize=9)
    save_small(figure, bench.output / "error_against_time.png")


def _measure(bench: Bench, label: str, example: str, settings: dict[str, object]) -> Point:
    """The norm is Dinosaur's too: of values at the reference's points."""
    only_the_end = {"write_diag": ".true.", "diagnostic_frequency": 10**6}
    summary = bench.run(settings | only_the_end, example=example)
    with open_history(bench.output / "run") as history:
        vorticity = CellCubics(history.cells, history.field("vorticity"))
    lon = np.linspace(0, 2 * np.pi, 2 * (JET.rows - 1), endpoint=False)
    parallels = np.linspace(-np.pi / 2, np.pi / 2, JET.rows)
    values = np.array([vorticity(unit_vectors(lon, np.full_like(lon, lat))) for lat in parallels])
    return label, summary["seconds"]["stepping"], JET.difference(values)


def _cubed_sphere(bench: Bench, example: str) -> Iterator[Point]:
    return (_measure(bench, f"C{n}", example, galewsky(n)) for n in (48, 64, 96))


def _spectral_elements(bench: Bench) -> Iterator[Point]:
    """In 32 bits, as Dinosaur is."""
    sizes = ({"edge_cells": n, "bits": 32} for n in (64, 80, 96, 128))
    return (_measure(bench, f"C{x['edge_cells']}", "galewsky_spectral", {**x}) for x in sizes)


def _triangles(bench: Bench) -> Iterator[Point]:
    for refinements, dt in ((4, 360), (5, 180), (6, 90)):
        settings = {"refinements": refinements, "dt": dt, "timestep_end": 6 * DAY // dt}
        yield _measure(bench, f"I{refinements}", "galewsky_triangles", settings)


def _dinosaur(bench: Bench, python: str) -> Iterator[Point]:
    """At its best: with its fast transforms, and in 32 bits, which cost it no accuracy here."""
    env = {"JAX_PLATFORMS": "cpu", "PYTHONPATH": str(HERE.parent)}
    for truncation, dt in DINOSAUR_STEPS.items():
        words = [python, "-m", "reference.with_dinosaur", "galewsky", truncation, dt, "--bits=32"]
        found = json.loads(bench.execute(words, env=env).splitlines()[-1])
        yield f"T{truncation}", found["seconds"], found["l2"]
