"""A mixed finite-element shallow-water model on the sphere.

The public API is `__all__` here and in `lfric_swe.psy`; see docs/python.md. All else is private,
`kernels` and `algorithms` included, and may change in any release.
"""

import importlib
from typing import TYPE_CHECKING, Any

from lfric_swe._errors import InputError, ModelError, NumericalError

if TYPE_CHECKING:
    from lfric_swe._model import InitialState, Model
    from lfric_swe.algorithms.common.state import State

__version__ = "0.1.0"
__all__ = ["InitialState", "InputError", "Model", "ModelError", "NumericalError", "State"]

# Imported on first use, so that the command can give help on a machine with no MPI.
_HOMES = {"InitialState": "_model", "Model": "_model", "State": "algorithms.common.state"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
