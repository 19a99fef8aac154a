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


def _check_order(
    study: Study, scheme: str, runs: Mapping[int, Run], least: float, norm: str = "l2"
) -> None:
    """Between the two finest meshes: first order or worse for the benchmark."""
    for n, run in runs.items():
        study.show(f"{scheme}: {norm}, n = {n}", run.errors[norm])
    *_, coarse, fine = runs
    order = convergence_order(runs[coarse].errors[norm], runs[fine].errors[norm], fine / coarse)
    tolerance = between(0, 1.2) if scheme == "upwind" else above(least)
    study.check(f"{scheme}: order of {norm}, {coarse} to {fine}", order, tolerance)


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
    # SUPG's strength follows the time step, so this keeps the paper's.
    runs = {n: _run(study, "vector_sphere", "vorticity_supg", n, "0.05", dt=0.05) for n in (32, 48)}
    _check_order(study, "vorticity_supg", runs, 1.7)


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
    for scheme in ("recovered", "vorticity_supg"):
        pairs = {
            "steady flow, dt 240 s": (
                _steady(study, scheme, 12),
                _steady(study, scheme, 12, "240", dt=240),
            ),
            "cylinder, half dt": (
                _run(study, "vector_cylinder", scheme, 64),
                _run(study, "vector_cylinder", scheme, 64, "half", dt=100 / 1024),
            ),
            "sphere, dt 0.05 s": (
                _run(study, "vector_sphere", scheme, 16),
                _run(study, "vector_sphere", scheme, 16, "0.05", dt=0.05),
            ),
        }
        for name, (long, short) in pairs.items():
            change = 100 * (short.errors["l2"] / long.errors["l2"] - 1)
            study.show(f"{scheme}, {name}: l2 (%)", change)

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


def _jets(study: Study, n: int) -> dict[str, Run]:
    """The paper's time step is 300 s at C128."""
    return {
        name: study.case("galewsky_compatible", n, name, days=6, dt=38400 // n, vector_scheme=name)
        for name in SCHEMES
    }


@section
def compatible_galewsky_coarse(study: Study) -> None:
    """Compatible elements: the unstable jet at C48, a twentieth of the work of C128."""
    _compare_jets(study, _jets(study, 48), "compatible_coarse")


@section
def compatible_galewsky(study: Study) -> None:
    """Compatible elements: the unstable jet at C128, as in figures 6 and 7."""
    runs = _jets(study, 128)
    for scheme, peak in _compare_jets(study, runs, "compatible").items():
        # A jet that has formed keeps its strongest vorticity; a smeared one loses it.
        formed = below(0.5) if scheme == "upwind" else above(0.75)
        study.check(f"{scheme}: the jet's peak", peak, formed)
        cost = runs[scheme].summary["cell_steps"]["core_microseconds"]
        study.check(f"{scheme}: microseconds per cell-step", cost, below(30))


def _compare_jets(study: Study, runs: Mapping[str, Run], pictures: str) -> dict[str, float]:
    """Report on the four, and give each one's greatest vorticity over the reference's."""
    peaks = {}
    panels = {}
    for scheme, run in runs.items():
        result = run.against("galewsky_day6.nc")
        panels[scheme] = on_cells(result.cells, 1e5 * result.values)
        study.show(f"{scheme}: l2 of vorticity", result.errors["l2"])
        peaks[scheme] = float(result.values.max() / result.expected.max())
        study.show(f"{scheme}: peak over the reference's", peaks[scheme])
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
    study.save(figure, f"{pictures}_galewsky")
    study.save(_budgets(runs), f"{pictures}_budgets")
    return peaks
