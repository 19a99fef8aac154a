"""Read an HDF5 file without HDF5's lock, which some file systems lack and a reader may hold."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any


@contextmanager
def open_unlocked(file_class: Callable[..., Any], path: Path, **options: Any) -> Iterator[Any]:
    """`path`, opened for reading as an `h5py.File` or an `h5netcdf.File`."""
    with ExitStack() as stack:
        try:
            file = file_class(path, "r", locking=False, **options)
        except (TypeError, ValueError) as error:
            if "locking" not in str(error):
                raise
            # The option needs h5py 3.5 and HDF5 1.10.7 or 1.12.1. No version locks a Python stream.
            file = file_class(stack.enter_context(path.open("rb")), "r", **options)
        yield stack.enter_context(file)
