"""Error against CPU time for the Galewsky jet."""

import os
from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure
from validation.pictures import save_small

from benchmarks.harness import DAY, HERE, Bench, galewsky
from lfric_swe._analysis.compare import compare
from lfric_swe._io.datasets import open_dataset
from lfric_swe._maths.norms import norms

REFERENCE = HERE.parent / "reference" / "galewsky_day6.nc"

Point = tuple[str, float, float]  # resolution, seconds, error


def accuracy(bench: Bench) -> None:
    """The l2 error of day 6's vorticity against the seconds of stepping, on one core."""
    sources = {
        "mixed_fe": _cubed_sphere(bench, "galewsky"),
        "mixed_fe_high_order": _cubed_sphere(bench, "galewsky_high_order"),
        "p1nc_p1": _triangles(bench),
    }
    if bench.dinosaur:
        sources["Dinosaur (spectral)"] = _dinosaur(bench, bench.dinosaur)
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
    only_the_end = {"write_diag": ".true.", "diagnostic_frequency": 10**6}
    summary = bench.run(settings | only_the_end, example=example)
    error = compare(bench.output / "run", REFERENCE, "vorticity").errors["l2"]
    return label, summary["seconds"]["stepping"], error


def _cubed_sphere(bench: Bench, example: str) -> Iterator[Point]:
    return (_measure(bench, f"C{n}", example, galewsky(n)) for n in (48, 64, 96))


def _triangles(bench: Bench) -> Iterator[Point]:
    for refinements, dt in ((4, 360), (5, 180), (6, 90)):
        mesh = {"discretisation": "p1nc_p1", "refinements": refinements, "viscosity": 0}
        settings = {**mesh, "swe_test": "galewsky", "dt": dt, "timestep_end": 6 * DAY // dt}
        yield _measure(bench, f"I{refinements}", "radcliffe_williamson5", settings)


def _dinosaur(bench: Bench, python: str) -> Iterator[Point]:
    with open_dataset(REFERENCE) as reference:
        expected = reference.variables["vorticity"].read()[:, :-1]
        areas = np.repeat(np.cos(np.radians(reference.variables["lat"].read())), expected.shape[1])
    env = {"JAX_PLATFORMS": "cpu", "PYTHONPATH": str(HERE.parents[1])}
    core, result = min(os.sched_getaffinity(0)), bench.output / "dinosaur.npz"
    for truncation in (42, 63, 85, 106):
        bench.execute([python, HERE / "dinosaur_galewsky.py", truncation, core, result], env=env)
        with np.load(result) as found:
            error = norms(found["vorticity"].ravel(), expected.ravel(), areas)["l2"]
            yield f"T{truncation}", float(found["seconds"]), error
