"""Write the source of a loop's thread, which calls the kernel for one entity of one run.

A warp is 32 threads that a GPU runs in step. Each warp takes one row of the table of runs, and its
threads take that run's entities, `_stride` apart. So neighbouring threads read neighbouring values.
"""

import math

from lfric_swe.psy._backends.cpu.generator import (
    batches,
    call_lines,
    capacities,
    indent,
    is_pointwise,
    pointwise_sweep,
    run_lines,
    wrap,
)
from lfric_swe.psy._language.metadata import Plain
from lfric_swe.psy._planning.plan import Loop

WARP = 32
CLOCK_PARAMETERS = {"_clock": "int64*", "_counter": "int64"}  # see `clock.tick`


def parameters(loop: Loop) -> dict[str, str]:
    """The thread's parameters after its own number, each with its type or its elements' type."""
    return {
        **CLOCK_PARAMETERS,
        "_runs": "int32*",
        "_count": "int64",
        "_stride": "int64",
        "_numbers": "float64*",
        **{name: f"{use.dtype}*" for name, use in loop.fields.items()},
        **dict.fromkeys(loop.kernel.reductions, "float64*"),
        **dict.fromkeys(capacities(loop), "int64"),
    }


def number_counts(loop: Loop) -> dict[str, int]:
    """How many of `_numbers` each scalar and table takes, in order.

    They are read from the device's memory, so that new values need no new graph.
    """
    kinds = loop.kernel.arguments
    return {
        name: math.prod(loop.shapes.get(name, ()))
        for name in loop.kernel.passed
        if kinds[name] in (Plain.SCALAR, Plain.TABLE)
    }


def thread_source(loop: Loop) -> str:
    body = ["_tick(_thread, _clock, _counter)"]
    body += [f"_run = _thread // {WARP}", "if _run >= _count:", "    return", *run_lines(loop)]
    body += [f"_lane = _thread % {WARP}", "if _lane >= _row[1]:", "    return"]
    place = 0
    for name, count in number_counts(loop).items():
        if loop.kernel.arguments[name] is Plain.TABLE:
            body.append(f"{name} = advance(_numbers, {place})")
        else:
            precision = "float32" if loop.single_precision else "float64"
            body.append(f"{name} = {precision}(_numbers[{place}])")
        place += count
    heading = wrap(f"def {loop.kernel.name}_thread(", ["_thread", *parameters(loop)], "):")
    return "\n".join([*heading, *indent([*body, *batches(loop, _visit)])]) + "\n"


def _visit(loop: Loop, batch: dict[str, int]) -> list[str]:
    if is_pointwise(loop):
        return pointwise_sweep(loop, "_row[0] + _lane, _row[0] + _lane + 1")
    return [f"_i = _lane{' * _stride' * loop.coloured}", *call_lines(loop, batch)]
