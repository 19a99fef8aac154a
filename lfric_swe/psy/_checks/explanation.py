"""Cut numba's report on a kernel that does not compile down to the user's line and a cure."""

import dis
import linecache
import os
import re
from collections.abc import Sequence
from pathlib import Path
from types import FunctionType

import numba

from lfric_swe._errors import KernelError

_PLACE = re.compile(r'File "([^"\n]+)", line (\d+)| at ([^\n"]+?) \((\d+)\)')
_NOT_THE_USERS = (str(Path(numba.__file__).parent), str(Path(__file__).parents[2]) + os.sep)
_COLOURS = re.compile(r"\x1b\[[\d;]*m")
_NOISE = ("Failed in ", "During: ", "File ", "No implementation of", "Internal error")
_HELPER = "Mark a function that kernels call with @helper."
_MISSING = re.compile(r"name '(\w+)' is not defined|has no attribute '(\w+)'")

# What numba says, and what the user is told. The first that matches is taken.
_CURES = [
    (r"module '([\w.]+)' has no attribute '(\w+)'", r"\1.\2 does not exist. Check its spelling."),
    (
        r"NRT required|only supported when NRT|requires? NRT|Only accept returning of array",
        "Kernels cannot allocate, nor helpers return an array. Use scratch(n) for a local array, "
        "loops in place of arithmetic on arrays, and constant messages in exceptions.",
    ),
    (
        r"Untyped global name '(\w+)': Cannot determine Numba type of <class 'function'>",
        rf"\1 is a plain Python function. {_HELPER}",
    ),
    (
        r"Untyped global name '(\w+)': Cannot determine Numba type of <class '[\w.]*\.Kernel'>",
        r"\1 is a kernel, which only invoke can run. Move the shared code to a @helper.",
    ),
    (
        r"Untyped global name '(\w+)'",
        r"Kernels cannot use \1. They may read global numbers, tuples and small arrays; pass "
        "anything else as a float, a Table or a field.",
    ),
    (
        r"Unknown attribute '(\w+)' of type Module\(<module '([\w.]+)'",
        rf"\2.\1 does not exist, or numba cannot compile it. {_HELPER}",
    ),
    (r"name '(\w+)' is not defined", r"\1 is not defined. Define or import it."),
    (r">>> scratch\(", "scratch needs one constant size: a number, or a global that holds one."),
    (
        r">>> [gs]etitem\((?:readonly )?array\(\w+, (\d)d, \w\), ([^\n]*)\)",
        r"An array with \1 axes cannot be used with (\2). Give one integer for each axis: a "
        "field takes its entity, then its component's indices.",
    ),
    (
        r">>> [gs]etitem\((float|u?int)\d+, ",
        "This is a number, not an array. Remove an index, or pass a field that has components.",
    ),
]


def explain(name: str, functions: Sequence[FunctionType], error: Exception) -> KernelError:
    """Reword numba's `error`. `functions` are the kernel's helpers, and lastly the kernel."""
    report, code = _COLOURS.sub("", str(error)), functions[-1].__code__
    place = _users_line(report) or _use_of_missing_name(report, functions)
    place = place or (code.co_filename, code.co_firstlineno)
    return KernelError(f"{name} does not compile. {quoted(*place)}\n{_cure(report)}")


def quoted(file: str, line: int) -> str:
    """A place in a file, and the source there."""
    source = linecache.getline(file, line).strip()
    return f"{file}, line {line}" + (f":\n    {source}" if source else "")


def _users_line(report: str) -> tuple[str, int] | None:
    """The innermost line of the user's code in a report; numba gives that one first."""
    for found in _PLACE.finditer(report):
        file, line = found[1] or found[3], int(found[2] or found[4])
        if not file.startswith("<"):
            file = os.path.abspath(file)
        if not file.startswith(("<psy", *_NOT_THE_USERS)) and "unknown location" not in file:
            return file, line
    return None


def _use_of_missing_name(report: str, functions: Sequence[FunctionType]) -> tuple[str, int] | None:
    """The line that uses an undefined name or attribute, which numba does not report."""
    if missing := _MISSING.search(report):
        for code in (function.__code__ for function in reversed(functions)):
            for instruction in dis.get_instructions(code):
                if instruction.opcode in dis.hasname and instruction.argval in missing.groups():
                    lines = (line for _, stop, line in code.co_lines() if stop > instruction.offset)
                    return code.co_filename, next(lines) or code.co_firstlineno
    return None


def _cure(report: str) -> str:
    for pattern, cure in _CURES:
        if found := re.search(pattern, report):
            return found.expand(cure)
    calls = re.findall(r">>> (.*)", report)
    lines = (line.strip() for line in report.splitlines())
    reason = next((line for line in lines if line and not line.startswith(_NOISE)), "")
    if calls:
        reason = f"there is no {calls[0]}"
    return (
        f"numba says: {reason[:200].rstrip('.')}. Kernels may use numbers, tuples, loops, math, "
        "scratch and functions that are marked @helper."
    )
