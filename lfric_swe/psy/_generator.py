"""Write the PSy layer's source: a compiled loop for each kernel, and a function for each invoke."""

import math
from collections.abc import Sequence

from lfric_swe._infrastructure.mesh.partition import ANNEXED, OWNED, Entity
from lfric_swe.psy._analysis import FieldUse, LoopPlan
from lfric_swe.psy._metadata import MAX, SUM, Plain

Shape = tuple[int, ...]
_CAPACITIES = [f"_{entity.value}" for entity in Entity]


def level_name(level: int) -> str:
    return {OWNED: "OWNED", ANNEXED: "ANNEXED"}.get(level, f"HALO + {level - ANNEXED}")


def changing_arguments(plan: LoopPlan) -> list[str]:
    """The parameters that each call sends to the loop: addresses and numbers."""
    return [name for name in plan.kernel.passed if name not in plan.stencils]


def loop_source(plan: LoopPlan, stencil_shapes: Sequence[Shape]) -> str:
    """A loop over runs, and the entry point that unpacks its arguments from a block of words."""
    name = plan.kernel.name
    words = [*changing_arguments(plan), *plan.reductions, "_runs", *_CAPACITIES]
    row_width = 2 + sum(map(math.prod, stencil_shapes))
    lines = [
        "@loop",
        *_wrap(f"def {name}_loop(", ["_first", "_last", *words], "):"),
        "    for _run in range(_first, _last):",
        f"        _row = hold(advance(_runs, {row_width} * _run), {row_width})",
    ]
    column = 2
    for (parameter, stencil), shape in zip(plan.stencils.items(), stencil_shapes, strict=True):
        entries = f"advance(_row, {column})"
        entries = entries if stencil.target is None else f"unsigned({entries})"
        lines.append(f"        {parameter} = shaped({entries}, {shape})  # {stencil}")
        column += math.prod(shape)
    lines += [
        *_indent(_sweep(plan), 2),
        "",
        "",
        "@entry",
        f"def {name}_entry(_words, _first, _last):",
    ]
    unpacked = [f"word(_words, {k}, {_word_type(plan, word)})" for k, word in enumerate(words)]
    lines += _indent(_wrap(f"{name}_loop(", ["_first", "_last", *unpacked], ")"))
    return "\n".join(lines) + "\n"


def _sweep(plan: LoopPlan) -> list[str]:
    """Along a run the kernel keeps the first entity's indices, and the arrays slide past them."""
    first = next(iter(plan.fields.values()))
    if plan.kernel.over is None and first.shape:
        return _pointwise_sweep(plan, first)
    views = [_view(plan, name) for name in plan.kernel.arguments]
    call = _wrap(f"{plan.kernel.name}(", ["unsigned(_row)[0]", *views], ")")
    scalar, simd = (
        ["for _i in range(_row[1]):", *_indent([*call, f"{hint}(_i)"])]
        for hint in ("no_simd", "simd")
    )
    if any(math.prod(use.shape) > 2 and not use.planar for use in plan.fields.values()):
        return scalar
    if not plan.stencils:
        return simd
    # Cells at the ends of rows make runs of one, for which a SIMD load would fetch too much.
    return ["if _row[1] == 1:", *_indent(["_i = 0", *call]), "else:", *_indent(simd)]


def _view(plan: LoopPlan, name: str) -> str:
    if name in plan.tables:
        return f"shaped({name}, {plan.tables[name]})"
    if name in plan.reductions:
        return f"shaped(advance({name}, _i), (_{plan.entity.value},))"
    if name not in plan.fields:
        return name
    use = plan.fields[name]
    offset, rows = "_i", f"_{use.entity.value}"
    if use.copies:
        offset, rows = f"(_i + {use.copies}[0])", f"{use.copies}[1]"
    shape = ", ".join([rows, *map(str, use.shape)])
    if not use.shape:
        return f"shaped(advance({name}, {offset}), ({shape},))"
    if use.planar:
        return f"planes(advance({name}, {offset}), ({shape}))"
    return f"shaped(advance({name}, {math.prod(use.shape)} * {offset}), ({shape}))"


def _pointwise_sweep(plan: LoopPlan, use: FieldUse) -> list[str]:
    """Each value of a column is a dof of its own."""
    width, capacity = math.prod(use.shape), f"_{plan.entity.value}"
    views = [
        f"shaped({name}, ({width} * {capacity},))"
        if name in plan.fields or name in plan.reductions
        else _view(plan, name)
        for name in plan.kernel.arguments
    ]
    dof = f"_i + {capacity} * _k" if use.planar else f"{width} * _i + _k"
    loops = ["for _i in range(_row[0], _row[0] + _row[1]):", f"for _k in range({width}):"]
    outer, inner = reversed(loops) if use.planar else loops
    return [
        outer,
        f"    {inner}",
        *_indent(_wrap(f"{plan.kernel.name}(", [f"uint64({dof})", *views], ")"), 2),
    ]


def _word_type(plan: LoopPlan, word: str) -> str:
    if word in _CAPACITIES:
        return "int64"
    if plan.kernel.arguments.get(word) is Plain.SCALAR:
        return "float64"
    element = plan.fields[word].dtype if word in plan.fields else "float64"
    return f"{'int32' if word == '_runs' else element}_pointer"


def invoke_source(
    name: str,
    plans: Sequence[LoopPlan],
    loops: Sequence[str],
    variables: Sequence[dict[str, str]],
    check_halos: bool,
) -> str:
    """The exchanges, loops, dirty flags and reductions of one invoke.

    `variables[k]` maps the parameters of loop k to the invoke's own, one to each distinct field.
    """
    everyone = dict.fromkeys(variable for names in variables for variable in names.values())
    exchanges = _schedule_exchanges(plans, variables)
    body = []
    for plan, loop, names, needs in zip(plans, loops, variables, exchanges, strict=True):
        order = "colour by colour" if plan.coloured else "in any order"
        body.append(
            f"# {plan.kernel.name}: {plan.entity.value} to {level_name(plan.level)}, {order}"
        )
        words = [_word(plan, parameter, names[parameter]) for parameter in changing_arguments(plan)]
        body += _wrap(f"{loop}.bind(", words, ")")
        if needs:
            wanted = [f"({field}, {level_name(level)})" for field, level in needs.items()]
            body += _wrap("_halos.start(", wanted, ")")
        if plan.coloured:
            body += ["_halos.finish()"] * bool(needs)
            body += [f"for _colour in {loop}.colours:", "    _colour()"]
        elif needs:
            body += [f"{loop}.inner()", "_halos.finish()", f"{loop}.outer()"]
        else:
            body.append(f"{loop}.everywhere()")
        for parameter, use in plan.fields.items():
            if use.leaves is not None:
                body.append(f"{names[parameter]}.clean = {level_name(use.leaves)}")
                body += [f"spoil_dirty_halo({names[parameter]})"] * check_halos
    body += _reduce(plans, loops)
    return "\n".join([*_wrap(f"def {name}(", list(everyone), "):"), *_indent(body)]) + "\n"


def _word(plan: LoopPlan, parameter: str, variable: str) -> str:
    if parameter in plan.tables:
        return f"{variable}.ctypes.data"
    return f"{variable}.address" if parameter in plan.fields else variable


def _schedule_exchanges(
    plans: Sequence[LoopPlan], variables: Sequence[dict[str, str]]
) -> list[dict[str, int]]:
    """For each loop, the fields to make clean first, and to what level.

    A field joins the earliest exchange after its last write, so that fields share messages.
    """
    exchanges: list[dict[str, int]] = [{} for _ in plans]
    written: dict[str, tuple[int, int]] = {}  # the loop that last wrote it, and the level left
    for k, (plan, names) in enumerate(zip(plans, variables, strict=True)):
        for parameter, use in plan.fields.items():
            field = names[parameter]
            writer, clean = written.get(field, (-1, OWNED))
            if use.needs > (max(clean, ANNEXED) if use.entity is Entity.CELLS else clean):
                slot = next((j for j in range(writer + 1, k) if exchanges[j]), k)
                exchanges[slot][field] = max(use.needs, exchanges[slot].get(field, OWNED))
        for parameter, use in plan.fields.items():
            if use.leaves is not None:
                written[names[parameter]] = (k, use.leaves)
    return exchanges


def _reduce(plans: Sequence[LoopPlan], loops: Sequence[str]) -> list[str]:
    """One collective call for all the sums, and one for all the maxima."""
    found = [
        (f"_{parameter}_{k}", access, f"{loop}.terms[{parameter!r}]")
        for k, (plan, loop) in enumerate(zip(plans, loops, strict=True))
        for parameter, access in plan.reductions.items()
    ]
    lines = []
    for kind, method in ((SUM, "sums"), (MAX, "maxima")):
        if chosen := [(result, terms) for result, access, terms in found if access is kind]:
            results, arrays = zip(*chosen, strict=True)
            lines += _wrap(f"[{', '.join(results)}] = _reductions.{method}(", arrays, ")")
    return [*lines, f"return [{', '.join(result for result, _, _ in found)}]"]


def _wrap(opening: str, items: Sequence[str], closing: str) -> list[str]:
    line = opening + ", ".join(items) + closing
    if len(line) <= 88:
        return [line]
    return [opening, *(f"    {item}," for item in items), closing]


def _indent(lines: Sequence[str], steps: int = 1) -> list[str]:
    return ["    " * steps + line for line in lines]
