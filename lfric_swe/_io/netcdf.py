"""Read netCDF-3 and netCDF-4 files alike, a piece at a time."""

import contextlib
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lfric_swe._errors import InputError
from lfric_swe._io.unlocked import open_unlocked

_CLASSIC_SIGNATURES = (b"CDF\x01", b"CDF\x02")
_DEFAULT_FILL = 9.969209968386869e36  # what netCDF leaves in floats that were never written
# The libraries report a damaged file with any of these.
_DAMAGE = (OSError, ValueError, TypeError, LookupError, RuntimeError, OverflowError)


@dataclass(frozen=True)
class StoredVariable:
    """A variable whose values stay on disk until they are asked for."""

    path: Path
    name: str
    dimensions: tuple[str, ...]
    shape: tuple[int, ...]
    attrs: Mapping[str, Any]
    _source: Any

    def text(self, attribute: str) -> str:
        """An attribute as stripped text; empty if it is absent."""
        return str(self.attrs.get(attribute, "")).strip()

    def raw(self, index: Any = Ellipsis) -> NDArray[Any]:
        """A copy of the stored values."""
        try:
            return np.array(self._source[index])
        except _DAMAGE as error:
            raise InputError(f"{self.path}: cannot read '{self.name}': {error}") from None

    def read(self, index: Any = Ellipsis) -> NDArray[np.float64]:
        """Unpacked values, with NaN for missing ones."""
        stored = self.raw(index)
        if stored.dtype.kind not in "iuf":
            raise InputError(f"{self.path}: '{self.name}' does not hold numbers.")
        values = stored.astype(np.float64)
        markers = [self.attrs.get(name, []) for name in ("_FillValue", "missing_value")]
        values[np.isin(values, np.hstack([*markers, _DEFAULT_FILL]))] = np.nan
        return values * self.attrs.get("scale_factor", 1.0) + self.attrs.get("add_offset", 0.0)


@dataclass(frozen=True)
class Dataset:
    """The root group of an open file."""

    path: Path
    attrs: Mapping[str, Any]
    variables: Mapping[str, StoredVariable]


@contextlib.contextmanager
def open_netcdf(path: Path | str) -> Iterator[Dataset]:
    """Open a file for reading, even while another process writes it."""
    path = Path(path)
    try:
        with path.open("rb") as stream:
            signature = stream.read(4)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    if signature == b"CDF\x05":
        raise InputError(f"{path} is a CDF-5 file. Convert it with: nccopy -k nc4 IN OUT")

    classic = signature in _CLASSIC_SIGNATURES
    with contextlib.ExitStack() as stack:
        try:
            file = stack.enter_context(_open_classic(path) if classic else _open_hdf5(path))
            variables = {
                name: StoredVariable(path, name, tuple(v.dimensions), v.shape, _attributes(v), v)
                for name, v in file.variables.items()
            }
            dataset = Dataset(path, _attributes(file), variables)
        except _DAMAGE as error:
            raise InputError(f"{path} is not a netCDF file, or is damaged ({error}).") from None
        yield dataset


@contextlib.contextmanager
def _open_classic(path: Path) -> Iterator[Any]:
    from scipy.io import netcdf_file

    file = netcdf_file(path, mmap=True)
    try:
        yield file
    finally:
        # scipy warns that variables still refer to the mapping, which ends when they do.
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)
            file.close()


def _open_hdf5(path: Path) -> Any:
    import h5netcdf

    return open_unlocked(h5netcdf.File, path, phony_dims="sort")


def _attributes(owner: Any) -> dict[str, Any]:
    """Attributes with text as str, and single numbers as scalars."""
    stored = owner._attributes if hasattr(owner, "_attributes") else owner.attrs
    attributes = {}
    for name, value in stored.items():
        if isinstance(value, np.ndarray | np.generic) and value.size == 1:
            value = value.item()
        if isinstance(value, bytes):
            value = value.decode("utf-8", errors="replace").rstrip("\0")
        attributes[name] = value
    return attributes
