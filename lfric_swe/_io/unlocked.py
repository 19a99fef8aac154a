"""Read an HDF5 file without HDF5's lock, and whatever else has the file open.

Some file systems have no locks. Also, HDF5 gives everything in one process that opens a file the
same cached view of it, which does not show records that were appended after the first opening.
"""

import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any


@contextmanager
def open_unlocked(file_class: Callable[..., Any], path: Path, **options: Any) -> Iterator[Any]:
    """`path`, opened for reading as an `h5py.File` or an `h5netcdf.File`."""
    with ExitStack() as stack:
        file = None
        try:
            if not is_open_in_this_process(path):
                file = file_class(path, "r", locking=False, **options)
        except (TypeError, ValueError) as error:
            if "locking" not in str(error):  # The option needs h5py 3.5 and HDF5 1.10.7 or 1.12.1.
                raise
        if file is None:  # HDF5 neither locks a Python stream nor shares its view of one.
            file = file_class(stack.enter_context(path.open("rb")), "r", **options)
        yield stack.enter_context(file)


def is_open_in_this_process(path: Path) -> bool:
    """Whether a script, say, has opened the file through xarray and not yet closed it."""
    with suppress(OSError):
        status = os.stat(path)
        for descriptor in os.listdir("/dev/fd"):
            with suppress(OSError):  # The listing's own descriptor is closed by now.
                if os.path.samestat(status, os.fstat(int(descriptor))):
                    return True
    return False
