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
from lfric_swe._io.gridded.labels import selections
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
    holds,
    matching,
    require_selected,
)
from lfric_swe._io.gridded.series import series
from lfric_swe._io.gridded.slices import Request, Slice
from lfric_swe._io.packing import UNBOUNDED
from lfric_swe._io.topology import mesh_variables
from lfric_swe._io.variables import DENSITY, LAYER
from lfric_swe._settings.core import BALANCE

# A run holds one of these, and the last lacks the ground.
_SURFACES = (derived.TOTAL_GEOPOT.name, derived.HEIGHT.name, GEOPOT.name)
_Wanted = tuple[Quantity, str, str]  # with any name and units that the keys give it


class DataFiles(ExitStack):
    """What the keys of &initial_data choose. A file is opened when it is first needed.

    If it `balances`, the data may lack the height or else the wind. Of a run that has layers it
    reads one `layer`, unless the keys select another.
    """

    def __init__(self, keys: Any, gravity: float, balances: bool, layer: int = 1) -> None:
        super().__init__()
        self._keys, self._gravity, self._balances, self._layer = keys, gravity, balances, layer

    @cached_property
    def layers(self) -> int:
        """How many a run has, if none is selected. Other data has one."""
        densities = self.run.variables.get(DENSITY) if self.run else None
        if densities is None or densities.dimensions != (LAYER,):
            return 1
        return 1 if LAYER in selections(self._keys.select) else densities.shape[0]

    @cached_property
    def _request(self) -> Request:
        select = self._keys.select + f", {LAYER}={self._layer}" * (self.layers > 1)
        return Request(self._keys.pressure_level, select)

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
    def _height_and_wind(self) -> tuple[list[_Wanted], list[_Wanted]]:
        keys, name = self._keys, self._keys.height_variable
        if self.run and not name:
            name = next((each for each in _SURFACES if each in self.run.variables), "")
        height = [(HEIGHT, name, keys.height_units)]
        wind = [(EASTWARD_WIND, keys.u_variable, ""), (NORTHWARD_WIND, keys.v_variable, "")]
        return height, wind

    @cached_property
    def _half_held(self) -> list[_Wanted]:
        """The height or the wind, if the data has only one of the two."""
        held = [
            half
            for half in self._height_and_wind
            if any(name or holds(self._datasets, quantity) for quantity, name, _ in half)
        ]
        return held[0] if len(held) == 1 else []

    @cached_property
    def _wanted(self) -> list[_Wanted]:
        height, wind = self._height_and_wind
        return self._half_held if self._balances and self._half_held else height + wind

    def _find(self, quantity: Quantity, name: str, request: Request) -> list[Slice]:
        try:
            return find_series(self._datasets, quantity, name, request)
        except InputError as error:
            if name or holds(self._datasets, quantity) or self._balances or not self._half_held:
                raise
            raise InputError(f"{error} Or set {BALANCE}=.true. to find it from the rest.") from None

    @property
    def has_height(self) -> bool:
        return self._wanted[0][0] is HEIGHT

    @property
    def has_wind(self) -> bool:
        return self._wanted[-1][0] is NORTHWARD_WIND

    @cached_property
    def _first_series(self) -> list[Slice]:
        return self._find(*self._wanted[0][:2], self._request)

    @cached_property
    def first(self) -> Slice:
        """The map that sets the level and the date: the height's, if there is one."""
        return choose_record(
            self._first_series, self._keys.date, self._keys.time_index, self._request
        )

    def date(self) -> str:
        """The chosen record's date; '' if the data does not say."""
        return self.first.date

    def default_record(self) -> int:
        """The first of weather data, or the last complete one of a run."""
        if not self.run:
            return 0
        # A record's time is written last, so a run that was killed may leave some without one.
        times = [part.seconds for part in self._first_series if part.seconds is not None]
        return max(0, int(np.isfinite(np.concatenate([*times, [np.nan]])).argmin()) - 1)

    @cached_property
    def state(self) -> list[Reading]:
        """Any height, and then any two components of the wind, at one level and time."""
        maps = [self.first]
        for quantity, name, _ in self._wanted[1:]:
            maps.append(self._beside(maps, quantity, name))
        require_selected(maps, self._request)
        pairs = zip(maps, self._wanted, strict=True)
        return [self._reading(source, quantity, units) for source, (quantity, _, units) in pairs]

    def _beside(self, chosen: list[Slice], quantity: Quantity, name: str) -> Slice:
        """A quantity's map at the level and date of the `chosen` ones, where they give any."""
        pressure = max(each.pressure for each in chosen) or self._request.pressure
        request = replace(self._request, pressure=pressure)
        parts = self._find(quantity, name, request)
        return matching(parts, chosen, self._keys.date, self._keys.time_index, request)

    def _reading(self, source: Slice, quantity: Quantity, units: str) -> Reading:
        if self.run:  # which need not be of the Earth
            quantity = replace(quantity, plausible=UNBOUNDED)
            units = units or source.variable.text("units")
        return Reading(source, quantity, self._gravity, units, self._keys.pressure_level)

    def carried(self, names: list[str]) -> Iterator[tuple[str, Reading]]:
        """Those of these fields that a run holds, in its own units."""
        held = self.first.variable.dataset.variables if self.run else {}
        for name in names:
            if name in held:
                if name == S_GEOPOT.name:  # which has no time to choose it by, among several files
                    source = series(held[name], self._request)
                else:
                    source = self._beside([self.first], Quantity(name), name)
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
