"""Radcliffe's (2007) model on triangles.

A tolerance with no reason beside it is one of the project's targets.
"""

from pathlib import Path
from typing import Any

from lfric_swe._maths.norms import norms
from validation import Run, Study, above, below, between, convergence_order, section
from validation.pictures import maps, on_cells
from validation.real_weather import RELIEF, WEATHER, needs_data

DISSIPATIONS: dict[str, dict[str, float]] = {
    "viscous": {},
    "Smagorinsky": {"viscosity": 0.0, "smagorinsky_coefficient": 0.2},
    "inviscid": {"viscosity": 0.0},
}


def _run(study: Study, example: str, mesh: str, variant: str = "", **settings: Any) -> Run:
    """A run on a mesh such as I5, the icosahedron refined five times, or O5, the octahedron."""
    return study.run(
        "_".join(filter(None, (example, mesh, variant))),
        example,
        discretisation="p1nc_p1",
        polyhedron={"I": "icosahedron", "O": "octahedron"}[mesh[0]],
        refinements=int(mesh[1:]),
        **settings,
    )


def _steady(study: Study, mesh: str, angle: int = 0) -> Run:
    dt = 6400 / 2 ** int(mesh[1:])
    return _run(study, "williamson2", mesh, str(angle), days=5, dt=dt, flow_angle_deg=angle)


@section
def p1nc_williamson2(study: Study) -> None:
    """Triangles: steady flow at day 5, along the equator and over the poles."""
    for meshes in (("I4", "I5", "I6"), ("O4", "O5", "O6")):
        runs = [_steady(study, mesh) for mesh in meshes]
        for norm in ("l2", "linf"):
            errors = [run.errors[norm] for run in runs]
            for mesh, error in zip(meshes, errors, strict=True):
                study.show(f"{norm}, {mesh}", error)
            order = convergence_order(errors[0], errors[-1], 4)
            study.check(f"order of {norm}, {meshes[0]} to {meshes[-1]}", order, between(1.8, 2.2))
        study.check_mass(*runs)
    for angle in (45, 90):
        for norm in ("l2", "linf"):
            ratio = _steady(study, "I5", angle).errors[norm] / _steady(study, "I5").errors[norm]
            study.check(f"I5, {norm} at {angle} degrees over that at 0", ratio, between(0.5, 2))


@section
def p1nc_williamson1(study: Study) -> None:
    """Triangles: the dissertation's cosine bell at day 7."""
    runs = {
        mesh: _run(study, "radcliffe_williamson1", mesh, days=7, dt=200)
        for mesh in ("I5", "I6", "I7")
    }
    polar = _run(study, "radcliffe_williamson1", "I5", "90", days=7, dt=200, flow_angle_deg=90)
    for name, run in (("equator", runs["I5"]), ("poles", polar)):
        study.check(
            f"I5, {name}: energy lost (%)", -100 * run.change("energy"), between(-0.05, 0.05)
        )
    for mesh, run in runs.items():
        study.show(f"l2, {mesh}", run.errors["l2"])
    study.show("l2, I5, over the poles", polar.errors["l2"])
    study.check_mass(polar, *runs.values())

    panels = {
        f"{run.summary['cells']:,} triangles": on_cells(run.cells, run.field("height"))
        for run in (runs["I5"], runs["I7"])
    }
    figure = maps(panels, "height at day 7 (m)", (-1000, 1000), latitudes=(-35, 35))
    study.save(figure, "p1nc_williamson1")


@section
def p1nc_williamson5(study: Study) -> None:
    """Triangles: flow over a mountain at day 15, against the spectral reference."""
    standard = {"days": 15, "dt": 200, "mountain_longitude_deg": 90}
    runs = {
        name: _run(study, "radcliffe_williamson5", "I5", name, **standard, **settings)
        for name, settings in DISSIPATIONS.items()
    }
    for name, run in runs.items():
        error = run.against("williamson5_day15.nc").errors["l2"]
        if name == "viscous":  # the reference has no viscosity, so this measures its effect
            study.show(f"{name}: l2", error)
        else:
            study.check(f"{name}: l2", error, below(5e-3))
        study.check(f"{name}: energy lost (%)", -100 * run.change("energy"), above(0))
    study.check_mass(*runs.values(), study.run("radcliffe_williamson5", "radcliffe_williamson5"))


@section
def p1nc_williamson6(study: Study) -> None:
    """Triangles: the Rossby-Haurwitz wave to day 30."""
    runs = {
        f"{mesh}, {name}": _run(
            study,
            "radcliffe_williamson6",
            mesh,
            name,
            days=30,
            every=7,
            dt=dt,
            **DISSIPATIONS[name],
        )
        for mesh, dt, names in (("O5", 240, DISSIPATIONS), ("I5", 150, ["inviscid"]))
        for name in names
    }
    for name, run in runs.items():
        study.show(f"{name}: l2 at day 7", run.against("williamson6_day7.nc").errors["l2"])
        # A sound run gains neither energy nor enstrophy, and stays near its first 100 m/s.
        for quantity in ("energy", "enstrophy"):
            study.check(f"{name}: {quantity} lost (%)", -100 * run.change(quantity), above(0))
        study.check(f"{name}: fastest wind (m/s)", run.field("wind_speed").max(), between(50, 130))
    study.check_mass(*runs.values())
    panels = {name: on_cells(run.cells, run.field("height")) for name, run in runs.items()}
    study.save(maps(panels, "height at day 30 (m)", columns=2), "p1nc_williamson6")


@section
def p1nc_galewsky(study: Study) -> None:
    """Triangles: the unstable jet at day 6, with no viscosity."""
    runs = {
        mesh: _run(study, "galewsky", mesh, days=6, dt=dt) for mesh, dt in (("I5", 180), ("I6", 90))
    }
    results = {mesh: run.against("galewsky_day6.nc") for mesh, run in runs.items()}
    for mesh, result in results.items():
        tolerance = {"I5": 1.0, "I6": 0.15}[mesh]  # about a tenth above the figures in the docs
        study.check(f"l2 of vorticity, {mesh}", result.errors["l2"], below(tolerance))
        study.check(f"{mesh}: energy lost (%)", -100 * runs[mesh].change("energy"), above(0))
    study.check_mass(*runs.values())
    fine = results["I6"]
    panels = {
        "81,920 triangles": on_cells(fine.cells, 1e5 * fine.values),
        "Spectral reference, T341": on_cells(fine.cells, 1e5 * fine.expected),
    }
    figure = maps(panels, "vorticity at day 6 (10⁻⁵ s⁻¹)", (-15, 15), latitudes=(10, 80))
    study.save(figure, "p1nc_galewsky")


@section
@needs_data
def p1nc_real_weather(study: Study, earth: Path) -> None:
    """Triangles: five days from real weather on 20,480 triangles."""
    runs = {}
    for floor in ("flat", "relief"):
        files: dict[str, Any] = {"initial_data.filename": earth / WEATHER}
        if floor == "relief":
            files["orography_filename"] = earth / RELIEF
        for name in ("viscous", "inviscid"):
            settings = {"days": 5, "dt": 150, **files, **DISSIPATIONS[name]}
            run = _run(study, "radcliffe_from_file", "I5", f"{floor}_{name}", **settings)
            runs[f"{floor}, {name}"] = run
    # Nothing drives the flow: it should lose a little energy, and keep to real wind speeds.
    for name, run in runs.items():
        study.check(f"{name}: energy lost (%)", -100 * run.change("energy"), between(0, 1))
        study.check(f"{name}: fastest wind (m/s)", run.field("wind_speed").max(), below(100))
    study.check_mass(*runs.values())

    # An unrelated scheme should differ by much less than the flow changes.
    ours, files = runs["flat, inviscid"], {"initial_data.filename": earth / WEATHER}
    cubed = study.case("from_file", 48, "flat", days=5, dt=900, **files)
    start, end = (ours.against(cubed, "height", day) for day in (0, 5))
    gap = norms(end.values - start.values, end.expected - start.expected, end.cells.areas)["l2"]
    study.check("difference from mixed_fe, C48, over the change", gap, below(0.25))
    panels = {name: on_cells(run.cells, run.field("height")) for name, run in runs.items()}
    study.save(maps(panels, "height at day 5 (m)", columns=2), "p1nc_real_weather")
