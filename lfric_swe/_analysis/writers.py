"""Write variables to a netCDF file or to a Zarr store, a piece at a time."""

import contextlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from lfric_swe._analysis.results import writing_result, writing_store

Attributes = Mapping[str, Any]


class Writer(Protocol):
    def add(
        self,
        name: str,
        dimensions: tuple[str, ...],
        attributes: Attributes,
        chunks: tuple[int, ...] | None = None,
    ) -> Any:
        """A new variable of 64-bit reals, to whose slices the values are then assigned."""


@contextlib.contextmanager
def open_writer(path: Path, sizes: Mapping[str, int], attributes: Attributes) -> Iterator[Writer]:
    """A writer of Zarr if the name ends in .zarr, and otherwise of netCDF."""
    if path.suffix.lower() == ".zarr":
        import zarr

        with writing_store(path) as draft:
            yield _ZarrWriter(draft, sizes, attributes)
            zarr.consolidate_metadata(str(draft))
    else:
        import h5netcdf

        with writing_result(path) as draft, h5netcdf.File(draft, "w") as file:
            yield _NetcdfWriter(file, sizes, attributes)


class _NetcdfWriter:
    def __init__(self, file: Any, sizes: Mapping[str, int], attributes: Attributes) -> None:
        self._file = file
        self._describe(file, attributes)
        file.dimensions = {**sizes, "time": None}  # so that tools can join files along it
        file.resize_dimension("time", sizes["time"])

    def add(
        self,
        name: str,
        dimensions: tuple[str, ...],
        attributes: Attributes,
        chunks: tuple[int, ...] | None = None,
    ) -> Any:
        variable = self._file.create_variable(name, dimensions, "f8", chunks=chunks)
        self._describe(variable, attributes)
        return variable

    @staticmethod
    def _describe(owner: Any, attributes: Attributes) -> None:
        """Store text at fixed length, the only kind that older netCDF programs read."""
        for name, value in attributes.items():
            owner.attrs[name] = np.bytes_(value.encode()) if isinstance(value, str) else value


class _ZarrWriter:
    """Writes Zarr's format 2, which every version of the library reads, as xarray lays it out."""

    def __init__(self, path: Path, sizes: Mapping[str, int], attributes: Attributes) -> None:
        import zarr

        self._path, self._sizes = str(path), sizes
        self._format: Any = {} if zarr.__version__.startswith("2.") else {"zarr_format": 2}
        zarr.open_group(self._path, mode="w", **self._format).attrs.update(attributes)

    def add(
        self,
        name: str,
        dimensions: tuple[str, ...],
        attributes: Attributes,
        chunks: tuple[int, ...] | None = None,
    ) -> Any:
        import zarr

        shape = tuple(self._sizes[dimension] for dimension in dimensions)
        options = {"dtype": "f8", "fill_value": np.nan, "chunks": chunks or shape, **self._format}
        array = zarr.create(shape, store=self._path, path=name, **options)
        array.attrs.update({**attributes, "_ARRAY_DIMENSIONS": [*dimensions]})
        return array
