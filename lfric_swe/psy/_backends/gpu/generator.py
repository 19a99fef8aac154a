"""Write the source of a loop's thread, which calls the kernel for one entity of one run.

A warp is 32 threads that a GPU runs in step. Each warp takes one row of the table of runs, and its
threads take that run's entities, `_stride` apart. So neighbouring threads read neighbouring values.
"""

import math

from lfric_swe.psy._backends.cpu.generator import (
    batches,
    call_lines,
    capacities,
    each_layer,
    indent,
    is_pointwise,
    node_lines,
    pointwise_call,
    run_lines,
    wrap,
)
from lfric_swe.psy._language.metadata import MAX, Plain
from lfric_swe.psy._planning.plan import Loop

WARP = 32
_GATHERED = 8  # A warp then takes 256 entities, which divides the length of a whole run.
CLOCK_PARAMETERS = {"_clock": "int64*", "_counter": "int64"}  # see `clock.tick`


def parameters(loop: Loop) -> dict[str, str]:
    """The thread's parameters after its own number, each with its type or its elements' type."""
    return {
        **CLOCK_PARAMETERS,
        "_runs": "int32*",
        "_count": "int64",
        "_stride": "int64",
        "_owned": "int64",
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


def entities_of_a_thread(loop: Loop, reproducible: bool) -> int:
    """One, unless the loop is pointwise and reduces, as a solver's inner products do.

    A thread then takes several and stores only their result, as storing and reading back every
    term would move more than the loop itself. A reproducible sum needs every term.
    """
    gathers = loop.kernel.over is None and loop.kernel.reductions and not loop.stencils
    return _GATHERED if gathers and not reproducible else 1


def threads_of_a_run(loop: Loop) -> int:
    """A warp; or a thread for each node of an element."""
    return loop.element_width**2 or WARP


def thread_source(loop: Loop, reproducible: bool) -> str:
    body, team = ["_tick(_thread, _clock, _counter)"], threads_of_a_run(loop)
    body += [
        f"_run, _lane = _thread // {team}, _thread % {team}",
        "if _run >= _count:",
        "    return",
    ]
    body += run_lines(loop)
    place = 0
    for name, count in number_counts(loop).items():
        if loop.kernel.arguments[name] is Plain.TABLE:
            body.append(f"{name} = advance(_numbers, {place})")
        else:
            precision = "float32" if loop.single_precision else "float64"
            body.append(f"{name} = {precision}(_numbers[{place}])")
        place += count
    if entities_of_a_thread(loop, reproducible) > 1:
        body += _gathering(loop)
    else:
        body += ["if _lane < _row[1]:", *indent(each_layer(loop, batches(loop, _visit)))]
    heading = wrap(f"def {loop.kernel.name}_thread(", ["_thread", *parameters(loop)], "):")
    return "\n".join([*heading, *indent(body)]) + "\n"


def _visit(loop: Loop, batch: dict[str, int]) -> list[str]:
    if n := loop.element_width:
        return [f"_up, _along = _lane // {n}, _lane % {n}", *node_lines(loop, batch)]
    if is_pointwise(loop):
        return ["_i = _row[0] + _lane", _each_component(loop), *indent(pointwise_call(loop))]
    return [f"_i = _lane{' * _stride' * loop.coloured}", *call_lines(loop, batch)]


def _gathering(loop: Loop) -> list[str]:
    """Each term lives in a register. The results are stored in the order of the threads."""
    before, resets, after, stores = [], [], [], []
    for name, access in loop.kernel.reductions.items():
        term, result = f"_{name}_term", f"_{name}_result"
        nothing = "-_INFINITY" if access is MAX else "0.0"
        before.append(f"{term}, {result} = _lone_term(), {nothing}")
        resets.append(f"{term}[0] = {nothing}")
        after.append(
            f"{result} = _greater({result}, {term}[0])"
            if access is MAX
            else f"{result} += {term}[0]"
        )
        stores.append(f"{name}[_row[0] // {_GATHERED} + _lane] = {result}")
    visit = [*resets, *pointwise_call(loop, "_{}_term"), *after]
    return [
        *before,
        f"for _i in range(_row[0] + _lane, _row[0] + _row[1], {WARP}):",
        *indent(each_layer(loop, [_each_component(loop), *indent(visit)])),
        "if _row[0] < _owned:",
        *indent(stores),
    ]


def _each_component(loop: Loop) -> str:
    return f"for _k in range({math.prod(next(iter(loop.fields.values())).shape)}):"
