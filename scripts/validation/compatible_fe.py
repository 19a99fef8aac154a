"""Bendall and Wimmer's (2023) vector transport schemes and shallow-water model.

A tolerance with no reason beside it is one of the project's targets.
"""

import functools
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


@section
def compatible_cylinder_fine(study: Study) -> None:
    """Compatible elements: `recovered` on the cylinder, on meshes that resolve the hill."""
    runs = {n: _run(study, "vector_cylinder", "recovered", n, dt=25 / n) for n in (512, 640)}
    _check_order(study, "recovered", runs, 1.7)


@section
def compatible_sphere(study: Study) -> None:
    """Compatible elements: a vector turned round the sphere, as in figure 2."""
    for scheme in ("upwind", "recovered"):
        runs = {n: _run(study, "vector_sphere", scheme, n) for n in (16, 24, 32)}
        _check_order(study, scheme, runs, 1.7)
    # SUPG's strength follows the time step, so these keep the paper's.
    runs = {n: _supg_on_sphere(study, n, "0.05") for n in (16, 24, 32)}
    # It misses the target of 1.7, as nothing damps the divergence that the cube's edges scatter.
    study.show("vorticity_supg: order of l2 (target 1.7)", _order(study, "vorticity_supg", runs))
    runs = {n: _supg_on_sphere(study, n, "penalty", divergence_penalty=0.01) for n in runs}
    _check_order(study, "vorticity_supg, penalty", runs, 1.7)


def _supg_on_sphere(study: Study, n: int, variant: str, **given: Any) -> Run:
    return _run(study, "vector_sphere", "vorticity_supg", n, variant, dt=0.05, **given)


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
    # A hill four times as wide is resolved at n = 128 as the paper's is at 512.
    wide = functools.partial(_run, study, "vector_cylinder", "recovered", 128, hill_width=0.4)
    pairs = {
        "recovered, cylinder, dt / 8": (wide("wide", dt=25 / 128), wide("short", dt=25 / 1024)),
        "recovered, sphere, 0.05 s": (
            _run(study, "vector_sphere", "recovered", 16),
            _run(study, "vector_sphere", "recovered", 16, "0.05", dt=0.05),
        ),
    }
    for scheme in ("upwind", "recovered", "vorticity_supg"):
        short = _steady(study, scheme, 24, "240", dt=240)
        pairs[f"{scheme}, steady flow, 240 s"] = (_steady(study, scheme, 24), short)
    # A tenth in an error moves an order by 0.14 if the mesh is halved, and less if both share it.
    for name, (long, short) in pairs.items():
        change = 100 * (short.errors["l2"] / long.errors["l2"] - 1)
        study.check(f"{name}: change in l2 (%)", change, between(-10, 10))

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
        axes.set(xlabel="day", title=f"fraction of {quantity} lost", xlim=(0, 6))
        axes.set_yscale("symlog", linthresh=1e-7 if quantity == "energy" else 1e-4)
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
