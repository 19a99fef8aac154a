"""What a case or a forcing may add to a run: tracers, output fields and columns of diagnostics."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from lfric_swe._cases.problem import Given
from lfric_swe._settings.parts import Part


@dataclass(frozen=True)
class OutputField:
    """A field of your own, for history.nc, `Model.field` and the plots.

    `values` is a `Field`, held as the geopotential is or in cells, which is read whenever the
    output is needed. Or it is a function of the `State`, which returns such a field or an array
    for this rank's cells. Either may have layers.

    In spectral elements a cell's mean may overshoot the nodes' values, unless it is `bounded`.
    """

    name: str
    values: Any
    units: str = "1"
    description: str = ""
    bounded: bool = False


class Declaring(Part):
    """`geometry` is the model's `MeshGeometry`. A forcing's `start` has been called by then."""

    def declare_tracers(self) -> Mapping[str, Given]:
        """Tracers that the run must carry, each with its initial mixing ratio."""
        return {}

    def declare_fields(self, geometry: Any) -> Iterable[OutputField]:
        """Fields to write beside the model's own."""
        return ()

    def declare_diagnostics(self, geometry: Any) -> Mapping[str, Any]:
        """Columns of diagnostics.csv, by name.

        Each is a function of the `State` that returns one number, the same on every rank. Or it is
        anything that an `OutputField` takes as `values`, and the column is its integral over area.
        """
        return {}
