"""The problem that data on a mesh poses. Such data is usually the history of an earlier run."""

import functools
import math
from dataclasses import replace

from lfric_swe._cases.case import Case
from lfric_swe._cases.data_files import DataFiles
from lfric_swe._cases.problem import ByLayer, Problem, Scalar
from lfric_swe._equations.variables import BUOYANCY, GEOPOT, S_GEOPOT
from lfric_swe._io.gridded.meshed import read_cells
from lfric_swe._io.gridded.subdomain import Subdomain
from lfric_swe._settings.core import THERMAL
from lfric_swe._settings.groups import Settings


def mesh_problem(case: Case, subdomain: Subdomain, files: DataFiles) -> Problem:
    """One layer's height and wind, with a run's own ground, buoyancy and tracers."""
    settings, gravity = case.settings, case.settings.planet.gravity
    tracers = [tracer.name for tracer in settings.chosen("transport.tracers")]
    tracers += [name for name in case._tracers_of_forcings if name not in tracers]
    wanted = [S_GEOPOT.name, BUOYANCY.name, *tracers]
    carried = functools.cache(lambda: dict(files.carried(wanted)))
    names, lacks_ground, notes = subdomain.receive(
        lambda: ([*carried()], _holds_depth(files), _run_notes(settings, files))
    )
    data = read_cells(subdomain, lambda: [*files.state, *carried().values()])
    numbers = {name: k for k, name in enumerate(names, start=3)}
    depth = {0: gravity}
    if S_GEOPOT.name in numbers and not lacks_ground:
        depth[numbers[S_GEOPOT.name]] = -1.0
    fields = {
        name: data.mixing_ratio(k, depth) if name in tracers else data.scalar(k)
        for name, k in numbers.items()
    }
    height, ground = data.scalar(0), fields.pop(S_GEOPOT.name, None)
    problem = Problem(
        data.wind(1, 2),
        lambda *at: gravity * height(*at),
        case.coriolis_parameter(),
        scalars=fields,
        notes=notes,
    )
    if ground is None:
        return problem
    surface = problem.total_geopotential
    total = (lambda *at: surface(*at) + ground(*at)) if lacks_ground else surface
    return replace(problem, total_geopotential=total, surface_geopotential=ground)


def stack_layers(layers: list[Problem], subdomain: Subdomain, files: DataFiles) -> Problem:
    """The problem of a run's layers together, given that of each alone, top first."""
    top, surfaces = layers[0], [layer.total_geopotential for layer in layers]
    if subdomain.receive(lambda: _holds_depth(files)):
        surfaces = [_stacked(surfaces[k:], top.surface_geopotential) for k in range(len(layers))]
    return replace(
        top,
        wind=ByLayer(layer.wind for layer in layers),
        total_geopotential=ByLayer(surfaces),
        scalars={name: ByLayer(layer.scalars[name] for layer in layers) for name in top.scalars},
    )


def _stacked(surfaces: list[Scalar], ground: Scalar) -> Scalar:
    """The top of some layers, given the surface that each would have alone on the ground."""
    return lambda *at: sum((each(*at) - ground(*at) for each in surfaces), ground(*at))


def _holds_depth(files: DataFiles) -> bool:
    return files.state[0].source.variable.name == GEOPOT.name


def _run_notes(settings: Settings, files: DataFiles) -> tuple[str, ...]:
    """How this run differs, or may differ, from the one that it starts from."""
    if not files.run:
        return ()
    planet, theirs = settings.planet, files.run.attrs
    ours = {"gravity": planet.gravity, "radius": planet.scaled_radius}
    notes = [
        f"{files.run.path} has a {name} of {theirs[name]:g}, but this run has {value:g}"
        for name, value in ours.items()
        if not math.isclose(theirs.get(name, value), value, rel_tol=1e-9)
    ]
    if BUOYANCY.name in files.run.variables and not settings.values.get(THERMAL):
        notes.append(f"the buoyancy of {files.run.path} is dropped, as thermal_swe is not set")
    advice = "The rotation and any forcings are this run's own, and not those of the earlier one"
    return (*notes, advice)
