"""Write a result so that a failure never leaves half a file, or spoils a run's own."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

from lfric_swe._errors import InputError, RunError

_RUN_FILES = ("history.nc", "diagnostics.csv", "summary.json", "resolved.nml", "checkpoint.h5")


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A scratch path, which becomes `path` if the block succeeds."""
    if path.is_dir() or path.resolve().name in _RUN_FILES:
        kind = "a folder" if path.is_dir() else "the name of a run's own file"
        raise InputError(f"{path} is {kind}. Give another file name with --output.")
    scratch = path.with_name(f".{os.getpid()}.{path.name}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        scratch.replace(path)
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else error
        raise RunError(f"Cannot write {path}: {reason}. Choose a place with --output.") from None
    finally:
        with contextlib.suppress(OSError):
            scratch.unlink()
