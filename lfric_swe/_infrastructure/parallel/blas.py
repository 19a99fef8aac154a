"""Hold the BLAS to one thread while the model computes.

Its threads would take the cores of other ranks, and their number changes how a sum is rounded.
Environment variables cannot ensure this: they are read when a library loads, which may be before
the model does, and OpenBLAS's OpenMP build ignores its own.
"""

import functools
import sys
import threading
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

from threadpoolctl import ThreadpoolController

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


class _Held(threading.local):
    libraries: list[Any] | None = None  # those that a call further out is holding to one thread


_held = _Held()


def on_one_blas_thread(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Decorate a function. A script's own linear algebra has its threads back afterwards."""

    @functools.wraps(function)
    def limited(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        outer, libraries = _held.libraries, _libraries(len(sys.modules))
        if libraries is outer:
            return function(*arguments, **keywords)
        threaded = [(blas, n) for blas in libraries if (n := blas.get_num_threads() or 1) > 1]
        for blas, _ in threaded:
            blas.set_num_threads(1)
        _held.libraries = libraries
        try:
            return function(*arguments, **keywords)
        finally:
            _held.libraries = outer
            for blas, count in threaded:
                blas.set_num_threads(count)

    return limited


@functools.lru_cache(maxsize=1)
def _libraries(_modules_imported: int) -> list[Any]:
    """The search is slow, so is repeated only after an import, which may have loaded another."""
    return ThreadpoolController().select(user_api="blas").lib_controllers
