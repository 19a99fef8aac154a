"""A simulation's present fields, gathered from all ranks for a script. Functions are collective."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from lfric_swe._cases.given import by_layer, checked_cells
from lfric_swe._driver.outputs import spelling
from lfric_swe._driver.simulation import Simulation
from lfric_swe._equations.variables import GEOPOT, RANK, STATIC, WIND_COMPONENTS
from lfric_swe._errors import InputError
from lfric_swe._io import history_layout
from lfric_swe._io.datasets import described
from lfric_swe._io.variables import Variable
from lfric_swe._maths.sphere import Reals
from lfric_swe._settings.entries import suggestion

if TYPE_CHECKING:
    from lfric_swe._analysis.runs import RunHistory

OWN_ARRAY = "array"


def field(simulation: Simulation, name: str, local: bool) -> Reals:
    coordinates = simulation.config.mesh.coordinates
    names = [*simulation.outputs.variables, *coordinates]
    if (found := spelling(name, names)) is None:
        raise InputError(
            f"There is no field {name!r}.{suggestion(str(name), names)} The fields are "
            f"{', '.join(names)}."
        )
    own = simulation.coordinates()[found] if found in coordinates else simulation.outputs.own(found)
    return own if local else _gathered(simulation, own)


def fields_of(simulation: Simulation, vector: Any) -> dict[str, Reals]:
    """Each is linear in the vector, which may be a change or a gradient, and not a whole state."""
    scheme, state = simulation.scheme, simulation.scheme.state.like()
    simulation.vector.set(simulation.vector.checked(vector, "fields_of"), state)
    scalars = {name: x for name, x in state.dynamics().items() if x is not state.u}
    for k, name in enumerate(state.tracer_names):
        assert state.tracers
        scalars[name] = state.geopot.like()
        scalars[name].assign(state.tracers.owned[:, k])
    own = {name: scheme.elements.cell_values(x) for name, x in scalars.items()}
    winds = zip(WIND_COMPONENTS, scheme.wind_components(state.u), strict=True)
    own |= {variable.name: values for variable, values in winds}
    return {name: _gathered(simulation, values) for name, values in own.items()}


def to_xarray(simulation: Simulation) -> Any:
    import xarray

    stored = _as_stored(simulation, simulation.outputs.recorded)
    return xarray.decode_cf(stored, decode_timedelta=False)


def as_history(
    simulation: Simulation, values: Any = None, name: str = "", layer: int | None = None
) -> "RunHistory":
    """With any `values` of the user's own, one for each cell, as the field `OWN_ARRAY`.

    It has the usual fields, and the partition if that is the `name` that is wanted.
    """
    from lfric_swe._analysis.runs import RunHistory

    outputs = simulation.outputs
    is_partition = outputs.variables.get(name.lower()) is RANK
    stored = _as_stored(simulation, [*outputs.by_default, *[RANK] * is_partition])
    if values is not None:
        count, like = simulation.mesh.cell_count, stored[GEOPOT.name]
        label, layers = "a field to plot", simulation.config.layer_count
        listed = by_layer(values, label, layers, count) or [values] * layers
        each = [np.broadcast_to(checked_cells(x, label, count), count) for x in listed]
        own = np.reshape(each, like.shape)
        described_as = {"units": "1", "long_name": str(getattr(values, "name", None) or OWN_ARRAY)}
        stored[OWN_ARRAY] = like.dims, own, like.attrs | described_as
    return RunHistory(described(Path("This model"), stored), layer=layer)


def _as_stored(simulation: Simulation, fields: list[Variable]) -> Any:
    """An xarray dataset with one record, laid out as history.nc is."""
    import xarray

    config, mesh, own = simulation.config, simulation.mesh, simulation.outputs.own
    step = simulation.step_number + simulation.has_failed
    values = {
        "time": np.array([simulation.timeline.time_at(step)]),
        history_layout.MESH: np.int32(0),
        **history_layout.layer_arrays(config),
        **history_layout.node_arrays(mesh, np.arange(mesh.vertex_count)),
        **history_layout.face_arrays(mesh, np.arange(mesh.cell_count)),
        **{each.name: _gathered(simulation, own(each.name))[None] for each in fields},
        **{each.name: _gathered(simulation, own(each.name)) for each in STATIC},
    }
    variables = {
        name: (each.dimensions, values[name], _as_read(each.attributes))
        for name, each in history_layout.declarations(config, mesh, fields, STATIC).items()
    }
    attributes = history_layout.global_attributes(config, mesh)
    return xarray.Dataset(variables, attrs={**attributes, **simulation.scheme.problem.attributes})


def _as_read(attributes: Mapping[str, Any]) -> dict[str, Any]:
    """netCDF keeps a number as an array of one, and its readers give the number."""
    return {name: x[0] if np.shape(x) == (1,) else x for name, x in attributes.items()}


def _gathered(simulation: Simulation, values: Reals) -> Reals:
    everywhere = np.empty((*values.shape[:-1], simulation.mesh.cell_count))
    for cells, part in simulation.comm.allgather((simulation.cell_ids, values)):
        everywhere[..., cells] = part
    return everywhere
