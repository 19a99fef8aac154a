"""What a model is made from: its settings, and what a script gives in place of some."""

from __future__ import annotations

import dataclasses
import os
import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lfric_swe._cases.case import InitialState, make_problem
from lfric_swe._cases.from_python import FromPython
from lfric_swe._cases.given import as_scalar
from lfric_swe._cases.problem import Given, Problem
from lfric_swe._catalogue import load
from lfric_swe._equations.variables import DIAGNOSED, GEOPOT, STATIC
from lfric_swe._errors import InputError
from lfric_swe._infrastructure.parallel.collective import on_rank_0
from lfric_swe._io.gridded.subdomain import Subdomain
from lfric_swe._settings.config import Config
from lfric_swe._settings.core import CASE, GEOMETRY, PLANAR, THERMAL
from lfric_swe._settings.entries import OVERRIDE
from lfric_swe._settings.examples import example_names, example_path

if TYPE_CHECKING:
    from lfric_swe._infrastructure.parallel.mpi import MPI

_OMEGA = "planet.omega"
_KEYS_OF_EVERY_NAMELIST = ("write_diag", "diagnostic_frequency", "diagnostic_hours")
_FIELD_NAMES = tuple(variable.name for variable in (GEOPOT, *DIAGNOSED, *STATIC))
_NETCDF_NAME = re.compile(r"(?!time$|n?Mesh2d)\w[^/\x00-\x1f]*(?<!\s)")


@dataclasses.dataclass
class Recipe:
    config: Config
    initial: InitialState | None = None
    tracers: Mapping[str, Given] = dataclasses.field(default_factory=dict)
    forcings: list[str] = dataclasses.field(default_factory=list)  # the names of those added

    def problem(self, subdomain: Subdomain) -> Problem:
        problem = make_problem(self.config, subdomain, self.initial)
        own = {name: as_scalar(x, name, subdomain) for name, x in self.tracers.items()}
        return dataclasses.replace(problem, tracers={**problem.tracers, **own})

    def from_python(self) -> dict[str, list[str]]:
        """The names that a run's files keep, so that a restart without them is refused."""
        for name in self.tracers:
            if not (isinstance(name, str) and _NETCDF_NAME.fullmatch(name)):
                raise InputError(f"{name!r} cannot name a field of history.nc: rename that tracer.")
        return {"Model.tracers": list(self.tracers), "Model.add_forcing": self.forcings}

    def notes_without_output(self) -> list[str]:
        """Every namelist sets a frequency of records, so that alone is no sign of a slip."""
        idle = [
            name
            for name, entry in self.config.given.items()
            if entry.group == "io"
            and self.config.values.get(name)
            and (entry.place == OVERRIDE or entry.key not in _KEYS_OF_EVERY_NAMELIST)
        ]
        return [f"Ignored without run(output_dir=...): {', '.join(idle)}"] if idle else []


def read_recipe(
    file: str | os.PathLike[str] | None,
    initial: InitialState | None,
    settings: dict[str, Any],
    comm: MPI.Comm,
) -> Recipe:
    """From the arguments of `Model`. Collective."""
    tracers = settings.pop("tracers") if isinstance(settings.get("tracers"), Mapping) else {}
    overruled = initial is not None and not settings.keys().isdisjoint({CASE, "swe_test"})
    read = load if initial is None else _without_case
    config = on_rank_0(comm, lambda: read(_find(file), settings))
    thermal = ["buoyancy"] if config.values.get(THERMAL) else []
    if taken := sorted(set(tracers) & {*_FIELD_NAMES, *thermal, *config.mesh.coordinates}):
        raise InputError(f"{taken[0]!r} is one of the model's fields: rename that tracer.")
    if overruled:
        config.notes += ("swe_test is ignored, as `initial` replaces the case",)
    if initial is not None and initial.coriolis is not None and _OMEGA in config.overrides:
        config.notes += (f"{_OMEGA} is ignored, as `initial` has its own coriolis",)
    return Recipe(config, initial, tracers)


def _without_case(path: Path | None, settings: dict[str, Any]) -> Config:
    """The case is replaced, but not the plane that it may have chosen."""
    changes = {key: x for key, x in settings.items() if key != CASE} | {CASE: FromPython.name}
    with suppress(InputError):
        if load(path, settings).is_planar:
            changes[GEOMETRY] = PLANAR
    return load(path, changes)


def _find(file: str | os.PathLike[str] | None) -> Path | None:
    if file in example_names() and not os.path.isfile(file):
        return example_path(str(file))
    return None if file is None else Path(file)
