"""Plans written out for a person to read, in the shape of Python."""

from collections.abc import Sequence

from lfric_swe._infrastructure.mesh.partition import ANNEXED, OWNED
from lfric_swe.psy._backends.cpu.generator import indent, loop_source, wrap
from lfric_swe.psy._planning.plan import Chain, Exchange, Plan

_PREFACE = '''"""The PSy layer, generated from kernel metadata.

A loop visits runs: stretches of the mesh along which every stencil entry advances by one.

A chain is the invokes up to a reduction or a solve, which compiled code replays from a table.
Each is shown as planned for the halos that were dirty when it was met. Its loops run as far into
the halo as spares an exchange. One rank exchanges nothing, and shows the plan for 48 by 48 cells.
"""
'''


def listing(plans: Sequence[Plan]) -> str:
    """The source of each loop in some plans, and then each plan as a function that calls them."""
    loops = dict.fromkeys(link.loop for plan in plans for link in plan.chain.links)
    callers: dict[str, str] = {}
    for plan in plans:
        callers.setdefault("\n".join(indent(_body(plan))), plan.caller)
    functions = [
        f"def chain_{number}_{caller}():\n{body}\n"
        for number, (body, caller) in enumerate(callers.items())
    ]
    return "\n\n".join([_PREFACE, *dict.fromkeys(map(loop_source, loops)), *functions])


def _body(plan: Plan) -> list[str]:
    names, body = _field_names(plan.chain), []
    for step in plan.steps:
        if isinstance(step, Exchange):
            body += wrap("exchange(", [f"({names[k]}, {_level(to)})" for k, to in step.needs], ")")
            continue
        loop, fields = step.link.loop, [names[k] for k, _ in step.link.fields]
        extent = f"up_to({loop.entity.name}, {_level(step.level)})"
        body += wrap(f"{loop.kernel.name}_loop(", [extent, *fields], ")")
        body[-1] += "  # colour by colour" * loop.coloured
    if results := [f"{each.access.name}({each.name})" for each in plan.chain.reductions]:
        body += wrap("return reduce_together(", results, ")")
    return body


def _field_names(chain: Chain) -> list[str]:
    """A name for each of a chain's fields: that of the first parameter that takes it."""
    names: list[str] = []
    for link in chain.links:
        for parameter, (number, _) in zip(link.loop.fields, link.fields, strict=True):
            if number == len(names):
                candidates = (parameter, *(f"{parameter}_{k}" for k in range(2, number + 2)))
                names.append(next(name for name in candidates if name not in names))
    return names


def _level(level: int) -> str:
    return {OWNED: "OWNED", ANNEXED: "ANNEXED"}.get(level, f"HALO + {level - ANNEXED}")
