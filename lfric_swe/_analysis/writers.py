"""Write variables to a netCDF file or to a Zarr store, a piece at a time."""

import contextlib
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from lfric_swe._analysis.results import writing_result, writing_store

Attributes = Mapping[str, Any]
Names = tuple[str, ...]
Chunks = tuple[int, ...] | None
# Of a name, dimensions, attributes and any chunks: adds a variable of 64-bit reals, and returns it.
# The values are then assigned to its slices.
AddVariable = Callable[..., Any]


def open_writer(
    path: Path, sizes: Mapping[str, int], attributes: Attributes
) -> contextlib.AbstractContextManager[AddVariable]:
    """A writer of Zarr if the name ends in .zarr, and otherwise of netCDF."""
    return (_zarr if path.suffix.lower() == ".zarr" else _netcdf)(path, sizes, attributes)


@contextlib.contextmanager
def _netcdf(path: Path, sizes: Mapping[str, int], attributes: Attributes) -> Iterator[AddVariable]:
    import h5netcdf

    def add(name: str, dimensions: Names, attrs: Attributes, chunks: Chunks = None) -> Any:
        variable = file.create_variable(name, dimensions, "f8", chunks=chunks)
        _describe(variable, attrs)
        return variable

    with writing_result(path) as draft, h5netcdf.File(draft, "w") as file:
        _describe(file, attributes)
        file.dimensions = {**sizes, "time": None}  # so that tools can join files along it
        file.resize_dimension("time", sizes["time"])
        yield add


def _describe(owner: Any, attributes: Attributes) -> None:
    """Store text at fixed length, the only kind that older netCDF programs read."""
    for name, value in attributes.items():
        owner.attrs[name] = np.bytes_(value.encode()) if isinstance(value, str) else value


@contextlib.contextmanager
def _zarr(path: Path, sizes: Mapping[str, int], attributes: Attributes) -> Iterator[AddVariable]:
    """Writes Zarr's format 2, which every version of the library reads, as xarray lays it out."""
    import zarr

    format_2: Any = {} if zarr.__version__.startswith("2.") else {"zarr_format": 2}

    def add(name: str, dimensions: Names, attrs: Attributes, chunks: Chunks = None) -> Any:
        shape = tuple(sizes[dimension] for dimension in dimensions)
        options = {"dtype": "f8", "fill_value": np.nan, "chunks": chunks or shape, **format_2}
        array = zarr.create(shape, store=str(draft), path=name, **options)
        array.attrs.update({**attrs, "_ARRAY_DIMENSIONS": [*dimensions]})
        return array

    with writing_store(path) as draft:
        zarr.open_group(str(draft), mode="w", **format_2).attrs.update(attributes)
        yield add
        zarr.consolidate_metadata(str(draft))
