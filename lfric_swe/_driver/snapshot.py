"""A simulation's fields at one step, as a script reads them. It outlives the simulation."""

from contextlib import nullcontext, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from lfric_swe._driver.selection import field_values, offered_fields, spelling
from lfric_swe._driver.simulation import Simulation
from lfric_swe._errors import InputError
from lfric_swe._infrastructure.fem.solving import SolveError
from lfric_swe._io import history_layout
from lfric_swe._io.datasets import described
from lfric_swe._io.variables import Variable
from lfric_swe._maths.sphere import Reals
from lfric_swe._schemes.prognostics import GEOPOT, STATIC
from lfric_swe._settings.entries import suggestion

if TYPE_CHECKING:
    from lfric_swe._analysis.runs import RunHistory


class Snapshot:
    """Construction and every method are collective, but for a `local` field."""

    def __init__(self, simulation: Simulation, has_failed: bool = False) -> None:
        self._simulation, self._mesh, scheme = simulation, simulation.global_mesh, simulation.scheme
        self._stored = simulation.static_output()
        self._time = simulation.timeline.time_at(simulation.step_number + has_failed)
        if has_failed:  # the depth is there, even if nothing can be derived
            self._stored[GEOPOT] = scheme.cell_values(scheme.state.geopot)
        with suppress(SolveError) if has_failed else nullcontext(), np.errstate(all="ignore"):
            self._stored |= scheme.output()
        self._usual = [variable for variable in self._stored if variable not in STATIC]
        self._offered = offered_fields(self._usual)

    def field(self, name: str, local: bool) -> Reals:
        coordinates, mesh = self._simulation.config.mesh.coordinates, self._mesh
        names = [*self._offered, *coordinates]
        if (found := spelling(name, names)) is None:
            raise InputError(
                f"There is no field {name!r}.{suggestion(str(name), names)} The fields are "
                f"{', '.join(names)}."
            )
        if found in coordinates:
            convert = mesh.map_coordinates if found in ("x", "y") else mesh.lonlat
            centres = mesh.cell_centres(self._simulation.cell_ids)
            values = convert(centres)[coordinates.index(found) % 2]
        else:
            values = self._own(self._offered[found])
        return values.copy() if local else self._gathered(values)

    def to_xarray(self) -> Any:
        import xarray

        recorded = [each for each in self._simulation.recorded if each.name in self._offered]
        return xarray.decode_cf(self._as_stored(recorded), decode_timedelta=False)

    def as_history(self) -> "RunHistory":
        from lfric_swe._analysis.runs import RunHistory

        return RunHistory(described(Path("This model"), self._as_stored(self._usual)))

    def _as_stored(self, fields: list[Variable]) -> Any:
        """An xarray dataset with one record."""
        import xarray

        config, mesh = self._simulation.config, self._mesh
        values = {
            "time": np.array([self._time]),
            history_layout.MESH: np.int32(0),
            **history_layout.node_arrays(mesh, np.arange(mesh.vertex_count)),
            **history_layout.face_arrays(mesh, np.arange(mesh.cell_count)),
            **{each.name: self._gathered(self._own(each))[None] for each in fields},
            **{each.name: self._gathered(self._own(each)) for each in STATIC},
        }
        variables = {
            name: (each.dimensions, values[name], dict(each.attributes))
            for name, each in history_layout.declarations(config, mesh, fields, STATIC).items()
        }
        more = self._simulation.scheme.problem.attributes
        return xarray.Dataset(
            variables, attrs={**history_layout.global_attributes(config, mesh), **more}
        )

    def _own(self, variable: Variable) -> Reals:
        with np.errstate(all="ignore"):
            return field_values(variable, self._stored, self._simulation.config.planet.gravity)

    def _gathered(self, values: Reals) -> Reals:
        everywhere = np.empty(self._mesh.cell_count)
        for cells, part in self._simulation.comm.allgather((self._simulation.cell_ids, values)):
            everywhere[cells] = part
        return everywhere
