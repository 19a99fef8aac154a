"""Read a file only once, unless it changes. Several defaults may follow from what it holds."""

import functools
import os
from collections.abc import Callable
from typing import Any, TypeVar

from lfric_swe._errors import InputError

Found = TypeVar("Found")


def until_file_changes(read: Callable[..., Found]) -> Callable[..., Found]:
    """A decorator that caches a function whose first argument is the path of a file."""
    cached = functools.lru_cache(lambda version, *arguments: read(*arguments))

    def read_if_changed(path: Any, *more: Any) -> Found:
        try:
            status = os.stat(path)
        except OSError as error:
            raise InputError(f"Cannot read {path}: {error.strerror}.") from None
        return cached((status.st_ino, status.st_size, status.st_ctime_ns), path, *more)

    return read_if_changed
