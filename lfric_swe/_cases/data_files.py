"""The files of a start from data, and the maps that its keys choose from them."""

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from lfric_swe._equations import derived
from lfric_swe._equations.variables import GEOPOT, S_GEOPOT
from lfric_swe._errors import InputError
from lfric_swe._io.datasets import Dataset, data_path, open_datasets
from lfric_swe._io.gridded.quantities import (
    EASTWARD_WIND,
    HEIGHT,
    NORTHWARD_WIND,
    RELIEF,
    Quantity,
)
from lfric_swe._io.gridded.readings import Reading
from lfric_swe._io.gridded.selection import (
    choose_record,
    find_series,
    matching,
    require_selected,
)
from lfric_swe._io.gridded.series import series
from lfric_swe._io.gridded.slices import Request, Slice
from lfric_swe._io.packing import UNBOUNDED
from lfric_swe._io.topology import mesh_variables

# A run holds one of these, and the last lacks the ground.
_SURFACES = (derived.TOTAL_GEOPOT.name, derived.HEIGHT.name, GEOPOT.name)


class DataFiles(ExitStack):
    """What the keys of &initial_data choose. A file is opened when it is first needed."""

    def __init__(self, keys: Any, gravity: float) -> None:
        super().__init__()
        self._keys, self._gravity = keys, gravity
        self._request = Request(keys.pressure_level, keys.select)

    @cached_property
    def _datasets(self) -> list[Dataset]:
        keys = self._keys
        names = {keys.height_variable, keys.u_variable, keys.v_variable}
        names |= {*HEIGHT.names, *EASTWARD_WIND.names, *NORTHWARD_WIND.names}
        return [dataset for path in keys.filename for dataset in self._open(path, names)]

    def _open(self, path: str, likely: set[str]) -> list[Dataset]:
        return self.enter_context(open_datasets(data_path(path), likely))

    @cached_property
    def run(self) -> Dataset | None:
        """The history of a run of this model, if that is what is named."""
        first = self._datasets[0]
        return first if "swe_test" in first.attrs and mesh_variables(first) else None

    @cached_property
    def height_series(self) -> list[Slice]:
        name = self._keys.height_variable
        if self.run and not name:
            name = next((each for each in _SURFACES if each in self.run.variables), "")
        return find_series(self._datasets, HEIGHT, name, self._request)

    @cached_property
    def height(self) -> Slice:
        return choose_record(
            self.height_series, self._keys.date, self._keys.time_index, self._request
        )

    def date(self) -> str:
        """The chosen record's date; '' if the data does not say."""
        return self.height.date

    def default_record(self) -> int:
        """The first of weather data, or the last complete one of a run."""
        if not self.run:
            return 0
        # A record's time is written last, so a run that was killed may leave some without one.
        times = [part.seconds for part in self.height_series if part.seconds is not None]
        return max(0, int(np.isfinite(np.concatenate([*times, [np.nan]])).argmin()) - 1)

    @cached_property
    def state(self) -> list[Reading]:
        """The height and the two components of the wind, at one level and time."""
        keys, maps = self._keys, [self.height]
        for quantity, name in ((EASTWARD_WIND, keys.u_variable), (NORTHWARD_WIND, keys.v_variable)):
            maps.append(self._beside(maps, quantity, name))
        require_selected(maps, self._request)
        quantities = (HEIGHT, EASTWARD_WIND, NORTHWARD_WIND)
        units = (keys.height_units, "", "")
        return [self._reading(*each) for each in zip(maps, quantities, units, strict=True)]

    def _beside(self, chosen: list[Slice], quantity: Quantity, name: str) -> Slice:
        """A quantity's map at the level and date of the `chosen` ones, where they give any."""
        pressure = max(each.pressure for each in chosen) or self._request.pressure
        request = replace(self._request, pressure=pressure)
        parts = find_series(self._datasets, quantity, name, request)
        return matching(parts, chosen, self._keys.date, self._keys.time_index, request)

    def _reading(self, source: Slice, quantity: Quantity, units: str) -> Reading:
        if self.run:  # which need not be of the Earth
            quantity = replace(quantity, plausible=UNBOUNDED)
            units = units or source.variable.text("units")
        return Reading(source, quantity, self._gravity, units, self._keys.pressure_level)

    def carried(self, names: list[str]) -> Iterator[tuple[str, Reading]]:
        """Those of these fields that a run holds, in its own units."""
        held = self.height.variable.dataset.variables if self.run else {}
        for name in names:
            if name in held:
                if name == S_GEOPOT.name:  # which has no time to choose it by, among several files
                    source = series(held[name], self._request)
                else:
                    source = self._beside([self.height], Quantity(name), name)
                yield name, Reading.as_stored(source)

    @cached_property
    def relief(self) -> Reading:
        """The map of `orography_filename`, at its first time."""
        keys, request = self._keys, Request()
        name = keys.orography_variable
        datasets = self._open(keys.orography_filename, {name, *RELIEF.names})
        parts = find_series(datasets, RELIEF, name, request)
        if len(parts) > 1:
            raise InputError(f"{parts[0].variable.label} is there twice. Extract the relief.")
        return Reading(parts[0].at(0, request), RELIEF, self._gravity, keys.orography_units)
