"""Bendall and Wimmer's (2023) vector transport schemes and shallow-water model.

A tolerance with no reason beside it is one of the project's targets.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from validation import Run, Study, above, below, between, convergence_order, section
from validation.pictures import DPI, maps, on_cells

SCHEMES = ("upwind", "recovered", "vorticity", "vorticity_supg")
_TIGHT: dict[str, Any] = {"si_tolerance": 1e-8, "transport_tolerance": 1e-9}


def _run(study: Study, example: str, scheme: str, n: int, variant: str = "", **given: Any) -> Run:
    name = "_".join(filter(None, (example, str(n), scheme, variant)))
    settings = {"discretisation": "compatible_fe", "vector_scheme": scheme, "edge_cells": n}
    return study.run(name, example, **settings, **given)


def _order(study: Study, scheme: str, runs: Mapping[int, Run], norm: str = "l2") -> float:
    """Show each run's error, and give the order between the two finest meshes."""
    for n, run in runs.items():
        study.show(f"{scheme}: {norm}, n = {n}", run.errors[norm])
    *_, coarse, fine = runs
    return convergence_order(runs[coarse].errors[norm], runs[fine].errors[norm], fine / coarse)


def _check_order(
    study: Study, scheme: str, runs: Mapping[int, Run], least: float, norm: str = "l2"
) -> None:
    """First order or worse for the benchmark, and `least` for the others."""
    tolerance = between(0, 1.2) if scheme == "upwind" else above(least)
    study.check(f"{scheme}: order of {norm}", _order(study, scheme, runs, norm), tolerance)


@section
def compatible_cylinder(study: Study) -> None:
    """Compatible elements: a vector deformed on the cylinder, as in figure 2."""
    # Plain `vorticity` is what SUPG becomes as the time step shrinks.
    for scheme in ("upwind", "vorticity", "vorticity_supg"):
        runs = {n: _run(study, "vector_cylinder", scheme, n) for n in (128, 192)}
        _check_order(study, scheme, runs, 1.7)
    # The hill is 4 cells wide at n = 256. On coarser meshes `recovered` loses most of it.
    runs = {n: _run(study, "vector_cylinder", "recovered", n, dt=25 / n) for n in (256, 384, 512)}
    _check_order(study, "recovered", runs, 1.7)


@section
def compatible_sphere(study: Study) -> None:
    """Compatible elements: a vector turned round the sphere, as in figure 2."""

    def runs(scheme: str, variant: str = "0.05", **given: Any) -> dict[int, Run]:
        """With the paper's time step, on which these schemes' damping depends."""
        sizes = (32, 48) if scheme == "recovered" else (16, 24, 32)
        return {
            n: _run(study, "vector_sphere", scheme, n, variant, dt=0.05, **given) for n in sizes
        }

    for scheme in ("upwind", "recovered"):
        _check_order(study, scheme, runs(scheme), 1.7)
    # SUPG misses the target, as nothing damps the divergence that the cube's edges scatter.
    order = _order(study, "vorticity_supg", runs("vorticity_supg"))
    study.show("vorticity_supg: order of l2 (target 1.7)", order)
    damped = runs("vorticity_supg", "penalty", divergence_penalty=0.01)
    _check_order(study, "vorticity_supg, penalty", damped, 1.7)


def _steady(study: Study, scheme: str, n: int, variant: str = "", **given: Any) -> Run:
    return _run(study, "williamson2", scheme, n, variant, **{"days": 5, "dt": 43200 / n} | given)


@section
def compatible_williamson2(study: Study) -> None:
    """Compatible elements: steady flow at day 5, as in figure 5."""
    for scheme in ("upwind", "recovered", "vorticity_supg"):
        runs = {n: _steady(study, scheme, n) for n in (12, 24, 48)}
        for norm in ("l2", "wind_l2"):
            _check_order(study, scheme, runs, 1.8, norm)
        study.check_mass(*runs.values())


@section
def compatible_sensitivity(study: Study) -> None:
    """Compatible elements: what shorter steps and tighter solvers change."""
    # `recovered` damps more with short steps. A wider hill shows cheaply that its order holds.
    for steps, cells_per_step in (("long", 1 / 4), ("short", 1 / 32)):
        given: dict[str, Any] = {"variant": steps, "hill_width": 0.4}
        runs = {
            n: _run(study, "vector_cylinder", "recovered", n, dt=100 * cells_per_step / n, **given)
            for n in (64, 128)
        }
        _check_order(study, f"recovered, wide hill, {steps} steps", runs, 1.7)

    # A tenth in an error moves an order by 0.14 if the mesh is halved, and less if both share it.
    for scheme in ("upwind", "recovered", "vorticity_supg"):
        long, short = _steady(study, scheme, 24), _steady(study, scheme, 24, "240", dt=240)
        change = 100 * (short.errors["l2"] / long.errors["l2"] - 1)
        study.check(f"{scheme}, steady flow, 240 s: l2 (%)", change, between(-10, 10))

    for scheme in ("recovered", "vorticity_supg"):
        # With the Courant numbers of the run at C128.
        jets = [
            _run(study, "galewsky_compatible", scheme, 24, variant, days=6, dt=1600, **settings)
            for variant, settings in (("", {}), ("tight", _TIGHT))
        ]
        gap = jets[0].against(jets[1], "vorticity").errors["l2"]
        # A hundredth of the jet's distance from the reference.
        study.check(f"{scheme}: jet, tight solvers: l2", gap, below(0.01))


def _noise(run: Run) -> float:
    """The root mean square of vorticity less the mean of the four nearest cells', in 1/s."""
    cells, vorticity = run.cells, run.field("vorticity")
    around = vorticity[cells.nearest(cells.centres, 5)[:, 1:]].mean(axis=1)
    return float(np.sqrt(np.average((vorticity - around) ** 2, weights=cells.areas)))


def _budgets(runs: Mapping[str, Run]) -> Figure:
    figure = Figure((8.5, 3), DPI, layout="constrained")
    for axes, quantity in zip(figure.subplots(1, 2), ("energy", "enstrophy"), strict=True):
        for scheme, run in runs.items():
            days, values = run.series(quantity)
            axes.plot(days, 1 - values / values[0], "--" if "supg" in scheme else "-", label=scheme)
        axes.set_yscale("log", nonpositive="mask")
        axes.set(xlabel="day", title=f"fraction of {quantity} lost", xlim=(0, 6), ylim=(1e-8, 0.2))
    axes.legend(fontsize=8)
    return figure


@section
def compatible_galewsky(study: Study) -> None:
    """Compatible elements: the unstable jet at C128, as in figures 6 and 7."""
    runs = {
        name: study.case("galewsky_compatible", 128, name, days=6, dt=300, vector_scheme=name)
        for name in SCHEMES
    }
    panels = {}
    for scheme, run in runs.items():
        result = run.against("galewsky_day6.nc")
        panels[scheme] = on_cells(result.cells, 1e5 * result.values)
        study.show(f"{scheme}: l2 of vorticity", result.errors["l2"])
        # A jet that has formed keeps its strongest vorticity; a smeared one loses it.
        peak = result.values.max() / result.expected.max()
        formed = below(0.5) if scheme == "upwind" else above(0.75)
        study.check(f"{scheme}: peak over the reference's", peak, formed)
        cost = run.summary["cell_steps"]["core_microseconds"]
        study.check(f"{scheme}: microseconds per cell-step", cost, below(30))
        study.show(f"{scheme}: noise (1/s)", _noise(run))
        for quantity in ("energy", "enstrophy"):
            study.show(f"{scheme}: {quantity} lost", -run.change(quantity))
    study.check_mass(*runs.values())

    plain, supg = runs["vorticity"], runs["vorticity_supg"]
    study.check("noise with SUPG over that without", _noise(supg) / _noise(plain), below(0.9))
    more = {name: plain.change(name) - supg.change(name) for name in ("energy", "enstrophy")}
    study.check("further enstrophy that SUPG removes", more["enstrophy"], above(1e-4))
    # On figure 7's scale, which the benchmark's loss sets, the two curves are one.
    share = more["energy"] / -runs["upwind"].change("energy")
    study.check("further energy, over upwind's loss", share, between(-0.01, 0.01))

    panels["spectral reference, T341"] = on_cells(result.cells, 1e5 * result.expected)
    figure = maps(panels, "vorticity at day 6 (10⁻⁵ s⁻¹)", (-15, 15), latitudes=(10, 80))
    study.save(figure, "compatible_galewsky")
    study.save(_budgets(runs), "compatible_budgets")
