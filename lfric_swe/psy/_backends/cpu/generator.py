"""Write the source of the compiled loop for a kernel call."""

import math
from collections.abc import Sequence

from lfric_swe._infrastructure.fem.sharing import PLANE_SPACING
from lfric_swe._infrastructure.mesh.partition import Entity
from lfric_swe.psy._backends.cpu.pipeline import simd_bytes
from lfric_swe.psy._backends.cpu.runs import RUN_HEADER
from lfric_swe.psy._language.metadata import READ, WRITE, Plain
from lfric_swe.psy._planning.analysis import FieldUse, LoopPlan

Shape = tuple[int, ...]

_WIDEST_SIMD_COLUMN = 2  # of a field with contiguous columns; wider ones would need gathers
_LINE_LENGTH = 88


def capacities(plan: LoopPlan) -> dict[str, tuple[Entity, bool]]:
    """The loop's names for numbers of rows: each one's entity, and whether it is a solver's."""
    kinds = [(use.entity, use.borrowed and use.component_major) for use in plan.fields.values()]
    return {_capacity(*kind): kind for kind in [(plan.entity, False), *kinds]}


def _capacity(entity: Entity, borrowed: bool) -> str:
    return f"_{'solver_' * borrowed}{entity.value}"


def changing_arguments(plan: LoopPlan) -> list[str]:
    """The parameters that each call sends to the loop: addresses and numbers."""
    return [name for name in plan.kernel.passed if name not in plan.stencils]


def loop_source(plan: LoopPlan, stencil_shapes: Sequence[Shape]) -> str:
    """A loop over runs, and the entry point that unpacks its arguments from a block of words."""
    name = plan.kernel.name
    words = [*changing_arguments(plan), *plan.reductions, *capacities(plan)]
    row_width = RUN_HEADER + sum(map(math.prod, stencil_shapes))
    lines = [
        "@loop",
        *wrap(f"def {name}_loop(", ["_runs", "_count", *words], "):"),
        "    for _run in range(_count):",
        f"        _row = hold(advance(_runs, {row_width} * _run), {row_width})",
    ]
    column = RUN_HEADER
    for (parameter, stencil), shape in zip(plan.stencils.items(), stencil_shapes, strict=True):
        entries = f"advance(_row, {column})"
        if stencil.target is not None:
            entries = f"unsigned({entries})"
        elif plan.single_precision and not parameter.startswith("_"):
            entries = f"narrow({entries}, {math.prod(shape)})"
        lines.append(f"        {parameter} = shaped({entries}, {shape})  # {stencil}")
        column += math.prod(shape)
    lines += [
        *indent(_sweep(plan), 2),
        "",
        "",
        "@entry",
        f"def {name}_entry(_words, _runs, _count):",
    ]
    unpacked = [_unpack(plan, word, place) for place, word in enumerate(words)]
    lines += indent(wrap(f"{name}_loop(", ["_runs", "_count", *unpacked], ")"))
    return "\n".join(lines) + "\n"


def _sweep(plan: LoopPlan) -> list[str]:
    """Along a run the kernel keeps the first entity's indices, and the arrays slide past them."""
    first = next(iter(plan.fields.values()))
    if plan.kernel.over is None and first.shape:
        return _pointwise_sweep(plan, first)
    views = [_view(plan, name) for name in plan.kernel.arguments]
    call = wrap(f"{plan.kernel.name}(", ["unsigned(_row)[0]", *views], ")")
    scalar, simd = (
        ["for _i in range(_row[1]):", *indent([*call, f"{hint}(_i)"])]
        for hint in ("no_simd", "simd")
    )
    uses = plan.fields.values()
    if any(math.prod(use.shape) > _WIDEST_SIMD_COLUMN and not use.component_major for use in uses):
        return scalar
    if not plan.stencils:
        return simd
    repeatable = all(u.access is READ or (u.access is WRITE and not u.shape) for u in uses)
    if plan.single_precision and repeatable:
        # In 32 bits much of a run is left over after its whole registers. An entity may be visited
        # twice here, so the run ends with a register that overlaps the last.
        lanes = simd_bytes() // 4
        return [
            f"if _row[1] < {lanes}:",
            *indent(["if _row[1] == 1:", *indent(["_i = 0", *call]), "else:", *indent(scalar)]),
            "else:",
            *indent([f"for _i in range(_row[1] & -{lanes}):", *simd[1:]]),
            f"    if _row[1] & {lanes - 1}:",
            f"        for _lane in range({lanes}):",
            *indent([f"_i = _row[1] - {lanes} + _lane", *call, "simd(_lane)"], 3),
        ]
    # Cells at the ends of rows make runs of one, for which a SIMD load would fetch too much.
    return ["if _row[1] == 1:", *indent(["_i = 0", *call]), "else:", *indent(simd)]


def _view(plan: LoopPlan, name: str) -> str:
    """The expression for one of the kernel's arguments, slid `_i` entities along a run."""
    if name in plan.tables:
        return f"shaped({name}, {plan.tables[name]})"
    if name in plan.reductions:
        return f"shaped(advance({name}, _i), (_{plan.entity.value},))"
    if name not in plan.fields:
        return name
    use = plan.fields[name]
    offset, rows = "_i", _capacity(use.entity, use.borrowed and use.component_major)
    if use.copies:
        offset, rows = f"(_i + {use.copies}[0])", str(PLANE_SPACING)
    shape = ", ".join([rows, *map(str, use.shape)])
    if not use.shape:
        return f"shaped(advance({name}, {offset}), ({shape},))"
    if use.component_major:
        return f"planes(advance({name}, {offset}), ({shape}))"
    return f"shaped(advance({name}, {math.prod(use.shape)} * {offset}), ({shape}))"


def _pointwise_sweep(plan: LoopPlan, use: FieldUse) -> list[str]:
    """Each value of a column is a dof of its own."""
    width = math.prod(use.shape)

    def view(name: str) -> str:
        if name not in plan.fields and name not in plan.reductions:
            return _view(plan, name)
        if not use.component_major:
            return f"shaped({name}, ({width} * _{plan.entity.value},))"
        rows = _capacity(plan.entity, name in plan.fields and plan.fields[name].borrowed)
        return f"shaped(advance({name}, {rows} * _k), ({rows},))"

    dof = "_i" if use.component_major else f"{width} * _i + _k"
    arguments = [f"uint64({dof})", *map(view, plan.kernel.arguments)]
    loops = ["for _i in range(_row[0], _row[0] + _row[1]):", f"for _k in range({width}):"]
    outer, inner = reversed(loops) if use.component_major else loops
    return [outer, f"    {inner}", *indent(wrap(f"{plan.kernel.name}(", arguments, ")"), 2)]


def _unpack(plan: LoopPlan, word: str, place: int) -> str:
    if word in capacities(plan):
        return f"word(_words, {place}, int64)"
    if plan.kernel.arguments.get(word) is Plain.SCALAR:
        number = f"word(_words, {place}, float64)"
        return f"float32({number})" if plan.single_precision else number
    element = plan.fields[word].dtype if word in plan.fields else "float64"
    return f"word(_words, {place}, {element}_pointer)"


def wrap(opening: str, items: Sequence[str], closing: str) -> list[str]:
    line = opening + ", ".join(items) + closing
    if len(line) <= _LINE_LENGTH:
        return [line]
    return [opening, *(f"    {item}," for item in items), closing]


def indent(lines: Sequence[str], steps: int = 1) -> list[str]:
    return ["    " * steps + line for line in lines]
