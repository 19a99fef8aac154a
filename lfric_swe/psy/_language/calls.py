"""Make a kernel's calls, and warn of one that is never given to `invoke`."""

import sys
import warnings
from collections.abc import Callable, Sequence
from typing import Any

from lfric_swe._errors import ModelWarning
from lfric_swe._infrastructure.fem.field import Field

NOT_INVOKED: dict[int, tuple[str, int]] = {}  # by each call's id: the file and line that made it

_PACKAGE = __name__.partition(".")[0] + "."
_warned: dict[Any, Any] = {}  # so that a line is reported once, and not in every step

_WATCHED = """
def call({values}):
    return _watched(_kernel, ({values}))
"""
# Only the model's own algorithms chain their invokes, and they cannot spare the time.
_WATCHED_OUTSIDE_CHAINS = """
def call({values}):
    try:
        if {field}.domain.chained:
            return _kernel, ({values})
    except AttributeError:
        pass
    return _watched(_kernel, ({values}))
"""


def call_maker(kernel: Any, passed: Sequence[str], fields: Sequence[str]) -> Callable[..., Any]:
    """A function that takes the parameters `passed` and returns a call of `kernel`.

    If `fields` names some of them, calls that are made while chaining are not watched.
    """
    template = _WATCHED_OUTSIDE_CHAINS if fields else _WATCHED
    values = "".join(f"{name}, " for name in passed)
    scope = {"_kernel": kernel, "_watched": _watched}
    exec(template.format(values=values, field=fields and fields[0]), scope)
    return scope["call"]


class _WatchedCall(tuple[Any, ...]):
    __slots__ = ()

    def __del__(self, waiting: dict[int, tuple[str, int]] = NOT_INVOKED) -> None:
        if place := waiting.pop(id(self), None):
            kernel, values = self
            if any(isinstance(value, Field) and value.domain.is_root for value in values):
                note = f"this call of {kernel.name} did nothing: write invoke({kernel.name}(...))"
                registry = _warned.setdefault(place[0], {})
                warnings.warn_explicit(note, ModelWarning, *place, registry=registry)


def _watched(kernel: Any, values: tuple[Any, ...]) -> tuple[Any, ...]:
    caller = sys._getframe(2)
    if caller.f_globals.get("__name__", "").startswith(_PACKAGE):
        return kernel, values
    call = _WatchedCall((kernel, values))
    NOT_INVOKED[id(call)] = caller.f_code.co_filename, caller.f_lineno
    return call
