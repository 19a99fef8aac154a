"""Read a reference: point values on a latitude-longitude grid, or on an x-y one."""

import re
from collections.abc import Sequence
from dataclasses import replace
from importlib import resources
from pathlib import Path

import numpy as np

from lfric_swe._analysis.sources import choose_field
from lfric_swe._analysis.xy_grids import means_from_xy_grid
from lfric_swe._errors import InputError
from lfric_swe._io.datasets import Dataset
from lfric_swe._io.gridded.axes import map_axes
from lfric_swe._io.gridded.grid import Bicubic, Rows
from lfric_swe._io.gridded.quantities import (
    EASTWARD_WIND,
    GEOPOTENTIAL_UNITS,
    HEIGHT,
    NORTHWARD_WIND,
    Quantity,
    plain_units,
)
from lfric_swe._io.gridded.readings import Reading, unit_factors
from lfric_swe._io.gridded.selection import find_series, holds, require_selected
from lfric_swe._io.gridded.slices import Slice, Wishes, across_dimensions
from lfric_swe._io.rectangles import Rectangles
from lfric_swe._maths.cells import Cells
from lfric_swe._maths.remap import cell_means
from lfric_swe._maths.sphere import Reals, lonlat
from lfric_swe._settings.core import DAY

# The run's fields that weather centres know by other names.
QUANTITIES = {
    "total_geopot": HEIGHT,
    "height": HEIGHT,
    "eastward_wind": EASTWARD_WIND,
    "northward_wind": NORTHWARD_WIND,
}
_ANY = (-np.inf, np.inf)


def reference_path(name: Path | str) -> Path:
    """A file; or, if there is none, the shipped solution of that name."""
    shipped = resources.files(__package__) / "solutions" / f"{Path(name).stem}.nc"
    is_bare = str(name) in (Path(name).stem, shipped.name)
    return Path(str(shipped if is_bare and not Path(name).exists() and shipped.is_file() else name))


class Reference:
    """The gridded fields of some open data."""

    def __init__(self, datasets: Sequence[Dataset], wishes: Wishes) -> None:
        self.path, self._datasets, self._wishes = datasets[0].path, datasets, wishes
        variables = [x for dataset in datasets for x in dataset.variables.values()]
        fields = [x for x in variables if across_dimensions(x)]
        if not fields:
            raise InputError(
                f"{self.path} is neither a run's history nor a latitude-longitude or x-y file: "
                f"none of {', '.join(x.name for x in variables)} lies along two such axes."
            )
        self.is_planar = not any(map_axes(x, ("latitude", "longitude")) for x in fields)
        self.names = list(dict.fromkeys(x.name for x in fields))

    def has(self, name: str) -> bool:
        """Under that name, or one of a weather centre's."""
        return name in self.names or (
            name in QUANTITIES and holds(self._datasets, QUANTITIES[name])
        )

    def field(self, name: str, other_name: str | None) -> "ReferenceField":
        """The counterpart of a run's field."""
        quantity = QUANTITIES.get(name, Quantity(name, "", (), (), _ANY))
        wanted = other_name or name
        is_named = other_name or wanted.lower() in map(str.lower, self.names) or not self.has(name)
        found = choose_field(wanted, self.names, self.path) if is_named else ""
        quantity = replace(quantity, key="--other-field", units_key="--other-units", plausible=_ANY)
        parts = find_series(self._datasets, quantity, found, self._wishes)
        if len(parts) > 1:
            raise InputError(f"{parts[0].variable.label} is there twice. Choose one with --select.")
        require_selected(parts, self._wishes)
        return ReferenceField(parts[0], quantity, self._wishes)


class ReferenceField:
    """One variable's records."""

    def __init__(self, series: Slice, quantity: Quantity, wishes: Wishes) -> None:
        self.series, self.path = series, series.variable.path
        self._quantity, self._wishes = quantity, wishes

    @property
    def times(self) -> Reals | None:
        """Seconds on the time axis, or the day that the title names; None if neither says."""
        if (seconds := self.series.seconds) is not None:
            return seconds
        if self.series.record_count > 1:
            raise InputError(
                f"{self.series.label} has {self.series.record_count} records, but does not give "
                "their times in seconds, hours or days. Choose one with --select NAME=VALUE."
            )
        title = str(self.series.variable.dataset.attrs.get("title", ""))
        day = re.search(r"\bday (\d+(\.\d+)?)", title, re.IGNORECASE)
        return np.array([float(day[1]) * DAY]) if day else None

    def seconds_at(self, date: str) -> float:
        """On its own time axis; NaN if it has no dates."""
        return self.series.dates.span(date)[0] if self.series.dates else np.nan

    def describe(self, record: int) -> str:
        chosen = self.series.at(record, self._wishes)
        return f"{chosen.variable.name} of {self.path.name}" + f" ({chosen.choice})" * bool(
            chosen.choice
        )

    def means(
        self, record: int, cells: Cells | Rectangles, units: str, gravity: float, insist: str
    ) -> Reals:
        """(cell,) means of the bicubic spline through the grid's values, in the run's `units`.

        `insist` overrules the file's own.
        """
        source = self.series.at(record, self._wishes)
        reading, scale = self._in_units(source, units, gravity, insist)
        if isinstance(cells, Rectangles):
            return scale * means_from_xy_grid(source, reading.read(), cells)
        is_wind = self._quantity.names in (EASTWARD_WIND.names, NORTHWARD_WIND.names)
        spline = Bicubic(Rows(source), reading.read, sign=-1 if is_wind else 1)
        return scale * cell_means(cells, lambda points: spline(*lonlat(points)), spline.spacing)

    def _in_units(
        self, source: Slice, units: str, gravity: float, insist: str
    ) -> tuple[Reading, float]:
        """A reading, and the factor from that to the run's units."""
        ours, theirs = plain_units(units), plain_units(insist or source.variable.text("units"))
        quantity = self._quantity
        if not quantity.units and ours in GEOPOTENTIAL_UNITS:  # such as the depth's
            quantity = replace(quantity, units=HEIGHT.units)
        factors = unit_factors(quantity, gravity)
        is_ours = source.variable.name == self._quantity.title or source.variable.name in QUANTITIES
        if ours in factors and theirs != ours and (theirs or not is_ours):
            return Reading(source, quantity, gravity, insist), 1 / factors[ours]
        if (ours_powers := _powers(ours)) and _powers(theirs) not in (None, ours_powers):
            raise InputError(
                f"{source.variable.label} is in {insist or source.variable.text('units')}, but the "
                f"run's field is in {units}. Choose another with --field or --other-field."
            )
        return Reading(source, replace(quantity, units={"1": 1.0}), gravity, "1"), 1.0


def _powers(units: str) -> dict[str, int] | None:
    """Powers of m and s in plain units such as 'm2s-2'; None for any others."""
    if not re.fullmatch(r"1?([ms](-?\d)?)+", units):
        return None
    return {unit: int(power or 1) for unit, power in re.findall(r"([ms])(-?\d)?", units)}
