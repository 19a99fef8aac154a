"""A linear map on fields, as PETSc's matrix or preconditioner."""

import ctypes
from collections.abc import Callable, Sequence
from typing import Any

from petsc4py import PETSc

from lfric_swe._infrastructure.fem.field import Field
from lfric_swe._infrastructure.solvers.vectors import Blocks

LinearMap = Callable[[Blocks, Blocks], None]  # (result, argument)

_first_value = ctypes.c_double.from_buffer


class Shell:
    """The context of a Python Mat or PC."""

    def __init__(self, templates: Sequence[Field], apply: LinearMap) -> None:
        self._argument, self._result, self._apply = Blocks(templates), Blocks(templates), apply
        self._chaining = self._argument.domain.chaining()
        self.size = self._argument.size

    def mult(self, _owner: Any, x: PETSc.Vec, y: PETSc.Vec) -> None:
        argument, result = x.getArray(True), y.getArray()
        self.on_memory(
            argument.__array_interface__["data"][0], ctypes.addressof(_first_value(result))
        )

    apply = mult

    def on_memory(self, argument: int, result: int) -> None:
        self._argument.view(argument)
        self._result.view(result)
        with self._chaining:
            self._apply(self._result, self._argument)
            self._argument.domain.flush()
        self._argument.clear_halos()
        self._result.clear_halos()
