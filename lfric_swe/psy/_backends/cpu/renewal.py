"""Make numba forget code that it compiled from constants or bodies that have since changed.

numba freezes a function's globals when it first compiles it, and reuses that code in every caller.
"""

import contextlib
from collections.abc import Iterator
from typing import Any

from numba.core.caching import NullCache
from numba.core.utils import pysignature

from lfric_swe._errors import KernelError
from lfric_swe.psy._backends.cpu.fingerprint import Fingerprint
from lfric_swe.psy._language.helpers import is_helper
from lfric_swe.psy._language.origins import is_from_a_library, is_shipped

_compiled: list[Fingerprint] = []  # of everything for which numba may still hold code
_precompiled: dict[int, tuple[Any, Fingerprint]] = {}  # by id: each as it was first met


@contextlib.contextmanager
def without_stale_code(wanted: Fingerprint) -> Iterator[None]:
    """Within this, compiling what `wanted` describes uses only present values."""
    _refuse_outdated(wanted)
    stale = [earlier for earlier in _compiled if earlier.is_outdated()]
    _compiled[:] = [*(earlier for earlier in _compiled if earlier not in stale), wanted]
    # A plain numba function may have been compiled for another caller, or be in numba's own cache.
    suspects = [
        dispatcher
        for dispatcher in wanted.dispatchers
        if not (is_shipped(dispatcher.py_func) or is_from_a_library(dispatcher.py_func))
        and not (wanted.is_cacheable and is_helper(dispatcher))
    ]
    dispatchers = dict.fromkeys([*suspects, *(d for old in stale for d in old.dispatchers)])
    for fingerprint in (*stale, wanted):
        for template in fingerprint.templates:
            for cache in ("_impl_cache", "_compiled_overloads", "_overload_cache"):
                getattr(template, cache, {}).clear()
    with contextlib.ExitStack() as restore:
        fixed = {d: d.nopython_signatures for d in dispatchers if not d._can_compile}
        for dispatcher in dispatchers:
            restore.callback(setattr, dispatcher, "_cache", dispatcher._cache)
            dispatcher._cache = NullCache()
            dispatcher._reset_overloads()
            dispatcher._compiler._failed_cache.clear()
            dispatcher._compiler.pysig = pysignature(dispatcher.py_func)
        for dispatcher, signatures in fixed.items():
            dispatcher.disable_compile(False)
            for signature in signatures:
                dispatcher.compile(signature)
            dispatcher.disable_compile()
        yield


def _refuse_outdated(wanted: Fingerprint) -> None:
    for thing, function in wanted.precompiled:
        _, first = _precompiled.setdefault(id(thing), (thing, Fingerprint(function)))
        if first.is_outdated():
            raise KernelError(
                f"{function.__name__} uses a value that has changed since numba compiled it: "
                "mark it with @helper in place of its present decorator."
            )
