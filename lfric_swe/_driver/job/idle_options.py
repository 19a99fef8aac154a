"""PETSc passes over a misspelt option in silence, so name those that a step has not used."""

import ctypes
import sys

from lfric_swe._driver.callbacks import Callback
from lfric_swe._driver.launch import Launch
from lfric_swe._infrastructure.parallel.startup import SOLVER_PREFIXES


class IdleOptions(Callback):
    def __init__(self, launch: Launch, is_builtin: bool) -> None:
        self._launch = launch
        self._why = "mixed_solver.library is 'builtin'" if is_builtin else "check the spelling"
        prefixes = tuple(f"-{prefix}" for prefix in SOLVER_PREFIXES)
        self._options = [word for word in launch.petsc_options if word.startswith(prefixes)]

    def after_step(self, step: int) -> None:
        if self._options:
            if idle := [option for option in self._options if not _was_used(option)]:
                self._launch.note(f"PETSc has not used {', '.join(idle)}: {self._why}")
            self._options = []


def _was_used(option: str) -> bool:
    used = ctypes.c_int()
    if petsc := sys.modules.get("petsc4py.PETSc"):
        name = option.removeprefix("-").encode()
        ctypes.PyDLL(petsc.__file__).PetscOptionsUsed(None, name, ctypes.byref(used))
    return bool(used.value)
